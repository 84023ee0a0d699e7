/* Whether readings at the stored code match those at the intended one, or lie a code off. No I/O.
 */
#pragma once

#include "daemon/search/search.h"

/* The mean of several readings. Start with zeros. */
struct average {
    int count;
    double sum_percent;
    double sum_squares;
    double sum_variance; /* as the readings state it */
};

void average_add(struct average *average, double fma_percent, double noise_percent);
double average_percent(const struct average *average);

enum comparison {
    COMPARISON_SAME,
    COMPARISON_DIFFERENT,
    COMPARISON_UNSURE
};

/*
 * `step_percent` is what one code off would change. An answer other than unsure needs odds of
 * about 10,000 to 1. Both averages have at least one reading.
 */
enum comparison compare_light(const struct average *stored, const struct average *intended,
                              double step_percent);
