#include "daemon/search/swing.h"

/* Weights that average the visits to one code, each by how well it was read. */
static double complex mean_at(const struct stepped_capture *capture, int code, double sign,
                              double weights[DWELLS_MAX])
{
    double own[DWELLS_MAX] = {0}, sum = 0;
    for (int i = 0; i < capture->count; i++)
        if (capture->dwells[i].code == code)
            sum += own[i] = 1 / (dwell_lines_covariance(&capture->lines, i, i, 1) +
                                 dwell_lines_covariance(&capture->lines, i, i, I));
    double complex mean = 0;
    for (int i = 0; i < capture->count; i++) {
        weights[i] += sign * own[i] / sum;
        mean += own[i] / sum * capture->lines.percent[i];
    }
    return mean;
}

struct swing capture_swing(const struct stepped_capture *capture)
{
    struct swing swing = {.low_code = capture->dwells[0].code,
                          .high_code = capture->dwells[0].code};
    for (int i = 1; i < capture->count; i++) {
        int code = capture->dwells[i].code;
        swing.low_code = code < swing.low_code ? code : swing.low_code;
        swing.high_code = code > swing.high_code ? code : swing.high_code;
    }
    double weights[DWELLS_MAX] = {0};
    swing.low_percent = mean_at(capture, swing.low_code, -1, weights);
    swing.percent = mean_at(capture, swing.high_code, 1, weights) - swing.low_percent;
    double variance = 0;
    for (int a = 0; a < capture->count; a++)
        for (int b = 0; b < capture->count; b++)
            variance +=
                weights[a] * weights[b] *
                dwell_lines_covariance(&capture->lines, a, b, cexp(I * carg(swing.percent)));
    swing.error_percent = sqrt(variance);
    return swing;
}

double swing_slope_percent(const struct swing *swing)
{
    return cabs(swing->percent) / (swing->high_code - swing->low_code);
}

double swing_optimum_code(const struct swing *swing)
{
    return swing->low_code -
           creal(swing->low_percent / swing->percent) * (swing->high_code - swing->low_code);
}
