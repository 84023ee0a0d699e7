/* The cosine and sine of a steadily growing angle, at four multiplications a step. Plain data. */
#pragma once

#include <math.h>

struct phasor {
    double cosine, sine;
    double step_cosine, step_sine;
};

static inline struct phasor phasor_start(double angle, double step)
{
    return (struct phasor){cos(angle), sin(angle), cos(step), sin(step)};
}

static inline void phasor_advance(struct phasor *phasor)
{
    double cosine = phasor->cosine * phasor->step_cosine - phasor->sine * phasor->step_sine;
    phasor->sine = phasor->sine * phasor->step_cosine + phasor->cosine * phasor->step_sine;
    phasor->cosine = cosine;
}
