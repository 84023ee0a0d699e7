/*
 * A panel's flicker against the code: a smooth valley with a floor and saturating, unequal
 * flanks. Plain data; thread-safe.
 */
#pragma once

struct curve {
    double optimum_code;  /* NAN where there is no curve */
    double slope_percent; /* per code, near the optimum */
    double floor_percent;
    double asymmetry; /* the upper flank is this share steeper, the lower this share flatter */
    double saturation_percent;
    double added_share; /* 0: the floor rounds the bottom; 1: it lies under a sharp V */
};

double curve_at(const struct curve *curve, double code);
