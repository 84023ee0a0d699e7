/* The noise between the tones of a spectrum. No I/O; thread-safe. */
#pragma once

#include "daemon/flicker/spectrum.h"

/*
 * The mean square amplitude of the points that hold no tone, from the narrowest band around
 * `frequency_hz` that has enough of them. Hum, PWM and their harmonics do not raise it.
 */
double noise_power_near(const struct spectrum *spectrum, double frequency_hz);
