#include "daemon/run/compare.h"

#include <math.h>

#define LOG_ODDS_NEEDED 9.2
/* However small the noise, an offset near half a code has some other cause, such as drift. */
#define SAME_OFFSET_MAX 0.3
#define DIFFERENT_OFFSET_MIN 0.6

void average_add(struct average *average, double fma_percent, double noise_percent)
{
    average->count++;
    average->sum_percent += fma_percent;
    average->sum_squares += fma_percent * fma_percent;
    average->sum_variance += noise_percent * noise_percent;
}

double average_percent(const struct average *average)
{
    return average->sum_percent / average->count;
}

/* The stated noise, or the readings' own scatter, raised because a few readings can hide it. */
static double variance_of(const struct average *average)
{
    double count = average->count;
    double variance = average->sum_variance / count;
    if (count > 1) {
        double scatter =
            (average->sum_squares - average->sum_percent * average_percent(average)) / (count - 1);
        variance = fmax(variance, scatter * (1 + 3 / (count - 1)));
    }
    return variance / count;
}

enum comparison compare_light(const struct average *stored, const struct average *intended,
                              double step_percent)
{
    double offset = fabs((average_percent(stored) - average_percent(intended)) / step_percent);
    double variance = (variance_of(stored) + variance_of(intended)) / (step_percent * step_percent);
    double log_odds_of_same = (1 - 2 * offset) / (2 * variance);
    if (offset < SAME_OFFSET_MAX && log_odds_of_same > LOG_ODDS_NEEDED)
        return COMPARISON_SAME;
    if (offset > DIFFERENT_OFFSET_MIN && log_odds_of_same < -LOG_ODDS_NEEDED)
        return COMPARISON_DIFFERENT;
    return COMPARISON_UNSURE;
}
