#include "daemon/flicker/low_pass.h"

#include <math.h>

/* A state-variable section, which stays exact where the cut-off is a millionth of the rate. */
struct section {
    double gain, scale;
    double band, low;
};

static struct section section_start(double cutoff, double pole_angle, double level)
{
    double gain = tan(M_PI * cutoff);
    return (struct section){gain, 1 / (1 + gain * (gain + 2 * cos(pole_angle))), 0, level};
}

static double section_step(struct section *section, double input)
{
    double band = section->scale * (section->band + section->gain * (input - section->low));
    double low = section->low + section->gain * band;
    section->band = 2 * band - section->band;
    section->low = 2 * low - section->low;
    return low;
}

double low_pass_gain(double cutoff, double frequency)
{
    return 1 / sqrt(1 + pow(tan(M_PI * frequency) / tan(M_PI * cutoff), 8));
}

double low_pass_settling(double cutoff)
{
    /* Three periods of the cut-off leave a thousandth. Near half the rate it rings as long. */
    return ceil(3 / fmin(cutoff, 0.5 - cutoff));
}

void low_pass_apply(double cutoff, double level, float *samples, size_t count)
{
    struct section first = section_start(cutoff, M_PI / 8, level);
    struct section second = section_start(cutoff, 3 * M_PI / 8, level);
    for (size_t i = 0; i < count; i++)
        samples[i] = (float)section_step(&second, section_step(&first, samples[i]));
}
