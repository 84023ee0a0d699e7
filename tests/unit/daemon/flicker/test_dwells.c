/* The light here is written apart from both the fit and the simulator: a switched triangle wave. */
#include "common/random.h"
#include "daemon/flicker/dwells.h"

#include <criterion/criterion.h>
#include <string.h>

TestSuite(dwells, .timeout = 120);

enum {
    SAMPLES = 10000
};

#define SLOPE_PERCENT 0.5
#define OPTIMUM_CODE 101.0

struct scene {
    double duration_s, refresh_hz, noise;
    struct tone tone;
    double gap_hz, gap_s; /* the light is out for a moment at this rate */
    uint64_t seed;
};

static const int codes[DWELLS_MAX] = {90, 100, 110, 100, 90};
static const double starts[DWELLS_MAX + 1] = {0, 1 / 6.0, 2 / 6.0, 4 / 6.0, 5 / 6.0, 1};

static bool fit_scene(struct scene scene, struct dwell_lines *lines, struct error *error)
{
    static float samples[SAMPLES];
    struct random random = {scene.seed};
    double phase = random_uniform(&random, 0, 1), tone_phase = random_uniform(&random, 0, 7);
    struct dwell dwells[DWELLS_MAX];
    for (int i = 0; i < DWELLS_MAX; i++)
        dwells[i] = (struct dwell){codes[i], false, i > 0 ? codes[i] - codes[i - 1] : 0,
                                   starts[i] * scene.duration_s, starts[i + 1] * scene.duration_s};
    for (int i = 0, dwell = 0; i < SAMPLES; i++) {
        double at_s = (i + 0.5) * scene.duration_s / SAMPLES;
        dwell += at_s > dwells[dwell].end_s;
        double triangle = 4 * fabs(fmod(at_s * scene.refresh_hz / 2 + phase, 1) - 0.5) - 1;
        /* A triangle wave's fundamental is 8 / pi^2 of it. */
        double line =
            SLOPE_PERCENT * (codes[dwell] - OPTIMUM_CODE) / 200 * triangle * M_PI * M_PI / 8;
        bool is_out = scene.gap_hz > 0 && fmod(at_s + 0.02, 1 / scene.gap_hz) < scene.gap_s;
        samples[i] = (float)((is_out ? 0 : 1 + line) + random_normal(&random, 0, scene.noise) +
                             scene.tone.amplitude *
                                 sin(2 * M_PI * scene.tone.frequency_hz * at_s + tone_phase));
    }
    struct waveform waveform = {samples, SAMPLES, SAMPLES / scene.duration_s};
    return flicker_fit_dwells(&waveform, dwells, DWELLS_MAX, (struct panel_timing){60, 0.07},
                              &(struct learnt_light){0}, lines, error);
}

/* The part of a dwell's line along the way from the low code to the high one. */
static double signed_percent(const struct dwell_lines *lines, int dwell)
{
    return creal(lines->percent[dwell] *
                 cexp(-I * carg(lines->percent[2] - (lines->percent[0] + lines->percent[4]) / 2)));
}

static struct dwell_lines expect_true_lines(struct scene scene, double within_percent)
{
    struct dwell_lines lines;
    struct error error;
    cr_assert(fit_scene(scene, &lines, &error), "%s", error.message);
    for (int i = 0; i < DWELLS_MAX; i++)
        cr_assert_float_eq(signed_percent(&lines, i), SLOPE_PERCENT * (codes[i] - OPTIMUM_CODE),
                           within_percent, "dwell %d reads %g beside a tone at %g Hz, seed %d", i,
                           signed_percent(&lines, i), scene.tone.frequency_hz, (int)scene.seed);
    return lines;
}

Test(dwells, each_line_keeps_its_sign_at_the_panels_own_rate)
{
    for (int tenth = 552; tenth <= 648; tenth += 12) {
        struct scene scene = {0.6, tenth / 10.0, 0.002, .seed = tenth};
        struct dwell_lines lines = expect_true_lines(scene, 0.1);
        cr_assert_float_eq(2 * lines.light.line_hz, scene.refresh_hz, 0.05);
        cr_assert_eq(lines.other_rate_hz, 0);
    }
}

Test(dwells, a_tone_is_found_wherever_it_lies_and_leaves_the_lines_alone)
{
    const double tones_hz[] = {7, 15, 25.5, 34.5, 40, 50, 67};
    for (size_t i = 0; i < 4 * COUNT_OF(tones_hz); i++) {
        struct scene scene = {0.8, 60, 0.002, {tones_hz[i / 4], 0.009}, .seed = i};
        struct dwell_lines lines = expect_true_lines(scene, 0.15);
        cr_assert_float_eq(lines.light.tones[0].frequency_hz, scene.tone.frequency_hz, 0.2);
        cr_assert_float_eq(lines.light.tones[0].amplitude, 0.009, 0.001);
    }
}

/* The search holds each capture against the others, so it gets over a rare miss. */
Test(dwells, a_short_capture_nearly_always_finds_a_tone_that_its_dwells_could_soak_up)
{
    const double tones_hz[] = {23, 24, 25, 35, 36, 37};
    int misses = 0;
    for (size_t i = 0; i < 10 * COUNT_OF(tones_hz); i++) {
        struct scene scene = {0.3, 60, 0.002, {tones_hz[i / 10], 0.012}, .seed = i};
        struct dwell_lines lines;
        struct error error;
        cr_assert(fit_scene(scene, &lines, &error), "%s", error.message);
        double off_percent = 0;
        for (int k = 0; k < DWELLS_MAX; k++)
            off_percent = fmax(off_percent, fabs(signed_percent(&lines, k) -
                                                 SLOPE_PERCENT * (codes[k] - OPTIMUM_CODE)));
        misses += off_percent > SLOPE_PERCENT;
    }
    cr_assert_leq(misses, 2);
}

Test(dwells, narrow_dropouts_at_a_steady_rate_are_left_out)
{
    const double rates_hz[] = {24, 29, 40, 60};
    for (size_t i = 0; i < COUNT_OF(rates_hz); i++) {
        struct scene scene = {0.6, 60, 0.002, .gap_hz = rates_hz[i], .gap_s = 0.0004, .seed = i};
        cr_assert_gt(expect_true_lines(scene, 0.3).light.dropout_share, 0.04);
    }
}

Test(dwells, the_stated_error_is_the_real_one_or_a_little_more)
{
    double squares = 0;
    const int captures = 100;
    for (int seed = 0; seed < captures; seed++) {
        struct dwell_lines lines;
        struct error error;
        cr_assert(fit_scene((struct scene){0.6, 60, 0.03, .seed = seed}, &lines, &error));
        double complex direction = cexp(I * carg(lines.percent[2]));
        for (int dwell = 1; dwell < DWELLS_MAX; dwell += 2)
            squares +=
                pow(signed_percent(&lines, dwell) - SLOPE_PERCENT * (100 - OPTIMUM_CODE), 2) /
                dwell_lines_covariance(&lines, dwell, dwell, direction);
    }
    double ratio = sqrt(squares / (2 * captures));
    cr_assert(ratio > 0.7 && ratio < 1.1, "%g", ratio);
}

Test(dwells, light_that_goes_out_is_refused)
{
    struct dwell_lines lines;
    struct error error;
    cr_assert_not(
        fit_scene((struct scene){0.3, 60, 0.002, .gap_hz = 5, .gap_s = 0.01}, &lines, &error));
    cr_assert_eq(error.kind, ERROR_UNSTABLE);
}
