/*
 * Finds the line's rate, then adds stray tones to the model one at a time, the strongest that is
 * left in the residual first (the RELAX method of Li and Stoica).
 *
 * While it looks for tones, dwells at the same code share one phasor: free phasors would soak up a
 * tone close to the line and hide it. A last pass then frees them.
 */
#include "daemon/flicker/dwells.h"

#include "common/median.h"
#include "daemon/flicker/line.h"
#include "daemon/flicker/model.h"
#include "daemon/flicker/rate.h"

#include <stdlib.h>
#include <string.h>

enum {
    PASSES_MAX = 40,
    PASSES_PER_TONE = 3, /* at most, before the next is looked for */
};

/* Noise alone exceeds this many times its mean power in one bin of 160,000. */
#define TONE_POWER_RATIO 12
/* The model fits the line to about this share, so what leaks in less than that is no tone. */
#define MODEL_SHARE 0.005
#define STRONG_TONE_SHARE 0.01 /* of the mean: as large as the line at a narrow step */
#define FRINGE_BINS 4          /* as far as the steps spread the line */
/*
 * Signs that a tone hides in the line: others within so many bins, or this many times the noise of
 * the whole band. A fit with it must leave less than the share. Tuned on tones 4 to 9 Hz away.
 */
#define HIDING_BINS 6
#define HIDING_NOISE_RATIO 3
#define UNCOVERED_SHARE 0.9
#define CONVERGED_BINS 0.02
#define WHITE_BAND_HZ 200 /* the noise in general is the median up to here */
#define NEAR_BAND_BINS 16 /* that near the line is the mean over this many to each side */
/* A backlight that warms up changes less than this within a capture. */
#define LEVEL_CHANGE_MAX 0.25

/* A fit removes one part of the noise with each unknown, so the residual understates it. */
static double understatement(const struct model *model, double band_hz, double unknowns)
{
    double parts = 2 * band_hz * model->series.seen_s;
    return parts / fmax(parts - unknowns, parts / 4);
}

static int used_unknowns(const struct model *model)
{
    int harmonics_and_level = 4 + model->at.by_code - model->at.level;
    int steps = model->count > 1 ? 3 * model->count + 6 : 2;
    return harmonics_and_level + steps + 3 * model->light.tone_count;
}

static double white_variance(struct model *model, const struct spectrum *spectrum)
{
    size_t count = 0;
    for (size_t i = 1; i < spectrum->count && (double)i * spectrum->step_hz < WHITE_BAND_HZ; i++)
        model->series.scratch[count++] =
            series_power(&model->series, spectrum, i) /
            pow(series_gain(&model->series, (double)i * spectrum->step_hz), 2);
    /* The median of a bin's power is ln 2 of its mean. The last term keeps the fit solvable. */
    return median(model->series.scratch, count) / M_LN2 *
               understatement(model, WHITE_BAND_HZ, used_unknowns(model)) +
           1e-10;
}

static double variance_near_line(const struct model *model, const struct spectrum *spectrum)
{
    double band_hz = fmin(2 * NEAR_BAND_BINS / model->series.seen_s, WHITE_BAND_HZ);
    double low_hz = fmax(0, model->light.line_hz - band_hz / 2);
    int unknowns =
        low_hz == 0 ? used_unknowns(model) - 3 * model->light.tone_count : 2 * model->count;
    for (int k = 0; k < model->light.tone_count; k++) {
        double above_hz = model->light.tones[k].frequency_hz - low_hz;
        unknowns += above_hz > 0 && above_hz < band_hz ? 3 : 0;
    }
    double sum = 0;
    int count = 0;
    for (size_t i = (size_t)(low_hz / spectrum->step_hz);
         i < spectrum->count && (double)i * spectrum->step_hz < low_hz + band_hz; i++, count++)
        sum += series_power(&model->series, spectrum, i);
    return sum / count * understatement(model, band_hz, unknowns);
}

static bool has_room_at(const struct model *model, const struct learnt_light *light,
                        double frequency_hz)
{
    double gap_hz = TONE_GAP_BINS / model->series.duration_s;
    for (int k = 0; k < light->tone_count; k++)
        if (fabs(frequency_hz - light->tones[k].frequency_hz) < gap_hz / 2)
            return false;
    return frequency_hz > gap_hz && fabs(frequency_hz - light->line_hz) > gap_hz;
}

/*
 * Any tone leaks a little across the whole band, through the gaps in the weights. But one that is
 * smaller than the line may be the line's own image about the PWM, which no steady tone fits.
 */
static bool matters(const struct model *model, struct tone tone)
{
    return tone.amplitude * light_leak_share(&model->light, tone.frequency_hz) >
               MODEL_SHARE * model->amplitude ||
           tone.amplitude > fmax(model->amplitude, STRONG_TONE_SHARE);
}

/* Adds the strongest tone of the residual that is not noise and could reach the line, if any. */
static bool add_tone(struct model *model, const struct spectrum *spectrum)
{
    const float *amplitudes = spectrum->amplitudes;
    size_t best = 0;
    for (size_t i = 1; i + 1 < spectrum->count; i++) {
        double frequency_hz = (double)i * spectrum->step_hz;
        if (amplitudes[i] > amplitudes[i - 1] && amplitudes[i] >= amplitudes[i + 1] &&
            (best == 0 || amplitudes[i] > amplitudes[best]) &&
            series_power(&model->series, spectrum, i) > TONE_POWER_RATIO * model->variance &&
            matters(model, (struct tone){frequency_hz, amplitudes[i]}) &&
            has_room_at(model, &model->light, frequency_hz))
            best = i;
    }
    /* Each unknown needs some points, or the residual would say nothing of the noise. */
    bool full = model->light.tone_count == STRAY_TONES_MAX ||
                2 * (used_unknowns(model) + 3) > model->series.seen_s * model->series.rate_hz;
    if (best == 0 || full)
        return false;
    /* The top of the parabola through the peak and its neighbours. */
    double below = amplitudes[best - 1], above = amplitudes[best + 1];
    double offset = (above - below) / (4 * amplitudes[best] - 2 * below - 2 * above);
    double frequency_hz = ((double)best + offset) * spectrum->step_hz;
    double complex phasor = series_phasor(&model->series, frequency_hz);
    int column = model_column_count(model);
    model->unknowns[column] = creal(phasor);
    model->unknowns[column + 1] = cimag(phasor);
    model->light.tones[model->light.tone_count++].frequency_hz = frequency_hz;
    return true;
}

/* What the model misses of a large line is no dropout, and nor is anything under 0.5 %. */
static void drop_outliers(struct model *model)
{
    model->light.dropout_share = series_drop_outliers(&model->series, 0.005 + model->amplitude / 2);
}

static bool find_tones(struct model *model, struct error *error)
{
    int passes_since_tone = 0;
    for (int pass = 0; pass < PASSES_MAX; pass++) {
        double moved_bins, dropped_before = model->light.dropout_share;
        if (!model_run_pass(model, model->count > 1, &moved_bins, error))
            return false;
        model_remove_trend(model);
        drop_outliers(model);
        struct spectrum *spectrum = series_spectrum(&model->series, error);
        if (!spectrum)
            return false;
        model->variance = white_variance(model, spectrum);
        bool steady = moved_bins < CONVERGED_BINS && pass > 0 &&
                      fabs(model->light.dropout_share - dropped_before) < 0.01;
        bool settled = ++passes_since_tone >= PASSES_PER_TONE || steady;
        bool added = settled && add_tone(model, spectrum);
        spectrum_free(spectrum);
        if (added)
            passes_since_tone = 0;
        else if (settled && (steady || passes_since_tone >= 2 * PASSES_PER_TONE))
            break;
    }
    return true;
}

static bool report(struct model *model, double variance, struct dwell_lines *lines,
                   struct error *error)
{
    double scale[DWELLS_MAX] = {0},
           to_percent = PERCENT_PER_SHARE / series_gain(&model->series, model->light.line_hz);
    for (int i = 0; i < model->count; i++) {
        double level = model_level(model, i);
        if (!(fabs(level - 1) < LEVEL_CHANGE_MAX && fabs(model->trend) < LEVEL_CHANGE_MAX))
            return error_set(error, ERROR_UNSTABLE, "the panel's brightness keeps changing");
        scale[i] = to_percent / level;
        lines->percent[i] = scale[i] * model_line(model, i);
    }
    for (int a = 0; a < 2 * model->count; a++) {
        double column[UNKNOWNS_MAX];
        least_squares_covariance(&model->system, model->at.lines + a, column);
        for (int b = 0; b < 2 * model->count; b++)
            lines->covariance[a][b] =
                variance * scale[a / 2] * scale[b / 2] * column[model->at.lines + b];
    }
    /* A tone that the capture is too short to tell from the line may be a part of it. */
    for (int k = 0; k < model->light.tone_count; k++) {
        double apart_hz = fabs(model->light.tones[k].frequency_hz - model->light.line_hz);
        double doubt = fmax(0, 1 - apart_hz * model->series.duration_s / TONE_APART_BINS);
        for (int a = 0; a < 2 * model->count; a++)
            lines->covariance[a][a] +=
                pow(doubt * to_percent * cabs(model_phasor(model, model->at.tones + 3 * k)), 2);
    }
    lines->late_percent = to_percent * cabs(model_phasor(model, model->at.lag)) *
                          exp(-model->timing.settle_s / model->light.lag_s);
    for (int k = 0; k < model->light.tone_count; k++)
        model->light.tones[k].amplitude =
            cabs(model_phasor(model, model->at.tones + 3 * k)) /
            series_gain(&model->series, model->light.tones[k].frequency_hz);
    model->light.noise_percent = to_percent * sqrt(2 * model->variance / model->series.rate_hz);
    model->light.seen_s = model->series.seen_s;
    lines->light = model->light;
    return true;
}

static bool free_the_lines(struct model *model, struct dwell_lines *lines, struct error *error)
{
    model->reloaded_line = -1;
    model->lines_are_free = true;
    for (int i = 0; i < model->count; i++)
        model->line_of[i] = i;
    double moved_bins;
    if (!model_run_pass(model, false, &moved_bins, error))
        return false;
    struct spectrum *spectrum = series_spectrum(&model->series, error);
    if (!spectrum)
        return false;
    model->variance = white_variance(model, spectrum);
    double variance = fmax(model->variance, variance_near_line(model, spectrum));
    spectrum_free(spectrum);
    return report(model, variance, lines, error);
}

static double expected_line_hz(const struct model *model)
{
    return model->known->line_hz > 0 ? model->known->line_hz : model->timing.refresh_hz / 2;
}

/* A lone dwell takes all the known tones, and others only those that could mislead a first pass. */
static struct learnt_light first_guess(const struct model *model)
{
    const struct learnt_light *known = model->known;
    bool is_known = known->line_hz > 0;
    double usual_s = usual_lag_s(model->timing);
    struct learnt_light guess = {.line_hz = expected_line_hz(model),
                                 .lag_s = is_known ? known->lag_s : usual_s,
                                 .crystal_s = is_known ? known->crystal_s : usual_s};
    for (int k = 0; k < known->tone_count; k++)
        if ((model->count == 1 || known->tones[k].amplitude > STRONG_TONE_SHARE) &&
            has_room_at(model, &guess, known->tones[k].frequency_hz))
            guess.tones[guess.tone_count++] = known->tones[k];
    return guess;
}

/* By how much the line changes with the code. */
static double swing_percent(const struct model *model)
{
    double swing = 0;
    for (int i = 1; i < model->count; i++)
        swing = fmax(swing, cabs(model_line(model, i) - model_line(model, 0)));
    return PERCENT_PER_SHARE * swing;
}

/* The weighted sum of the squared residuals. */
static double unexplained(const struct model *model)
{
    double sum = 0;
    for (size_t i = 0; i < model->series.count; i++)
        sum += model->series.points[i].weight * pow(model->series.points[i].residual, 2);
    return sum;
}

/* How well a frequency serves as the line's. */
struct trial {
    double line_hz;
    double unexplained;
    double swing_percent;
    bool is_steady; /* it hardly follows the code */
};

static bool try_rate(struct model *model, const struct learnt_light *guess, double line_hz,
                     struct trial *trial, struct error *error)
{
    double moved_bins;
    model_start_from(model, guess);
    model->light.line_hz = model->first_hz = line_hz;
    for (int pass = 0; pass < PASSES_PER_TONE; pass++)
        if (!model_run_pass(model, true, &moved_bins, error))
            return false;
    *trial = (struct trial){model->light.line_hz, unexplained(model), swing_percent(model),
                            swing_percent(model) < PERCENT_PER_SHARE * model->amplitude / 4};
    return true;
}

/*
 * The candidate that leaves least unexplained. `*tolerated_hz` is the best that the
 * recipe allows.
 */
static bool try_rates(struct model *model, const struct learnt_light *guess, struct trial *best,
                      double *tolerated_hz, struct error *error)
{
    double candidates_hz[RATE_CANDIDATES_MAX];
    series_subtract_tones(&model->series, guess->tones, guess->tone_count);
    int count = rate_find_candidates(&model->series, model->position, model->timing.refresh_hz,
                                     model->known, candidates_hz);
    *tolerated_hz = candidates_hz[0];
    *best = (struct trial){.line_hz = candidates_hz[0], .unexplained = INFINITY};
    for (int i = 0; i < count && count > 1; i++) {
        struct trial trial;
        if (!try_rate(model, guess, candidates_hz[i], &trial, error))
            return false;
        if (trial.unexplained < best->unexplained)
            *best = trial;
    }
    return true;
}

/* What wins at a far rate without following the code is a tone, and the line is sought again. */
static bool find_rate(struct model *model, struct learnt_light *guess, struct error *error)
{
    double refresh_hz = model->timing.refresh_hz;
    for (;;) {
        struct trial best;
        if (!try_rates(model, guess, &best, &guess->line_hz, error))
            return false;
        if (!rate_is_other(best.line_hz, INFINITY, refresh_hz) ||
            (!best.is_steady && rate_is_other(best.line_hz, best.swing_percent, refresh_hz))) {
            guess->line_hz = best.line_hz;
            return true;
        }
        if (model->known->line_hz > 0 || guess->tone_count >= RATE_CANDIDATES_MAX)
            return true;
        guess->tones[guess->tone_count++].frequency_hz = best.line_hz;
    }
}

/* A dropout is a comb of tones, which could pass for the line. So the obvious ones go first. */
static bool drop_first_outliers(struct model *model, const struct learnt_light *guess,
                                struct error *error)
{
    double moved_bins;
    model_start_from(model, guess);
    if (!model_run_pass(model, false, &moved_bins, error))
        return false;
    drop_outliers(model);
    return true;
}

static bool find_rate_and_tones(struct model *model, struct learnt_light guess, struct error *error)
{
    if (model->count > 1 && !find_rate(model, &guess, error))
        return false;
    model_start_from(model, &guess);
    return find_tones(model, error);
}

static struct learnt_light without_tones_within(const struct model *model, double bins)
{
    struct learnt_light light = model->light;
    light.tone_count = 0;
    for (int k = 0; k < model->light.tone_count; k++)
        if (fabs(model->light.tones[k].frequency_hz - light.line_hz) * model->series.duration_s >
            bins)
            light.tones[light.tone_count++] = model->light.tones[k];
    return light;
}

/*
 * A line that was put on a fringe of its true rate leaves tones close beside it. Then the rate is
 * sought once more, now without the dropouts and the distant tones that misled it.
 */
static bool reconsider_rate(struct model *model, struct error *error)
{
    struct learnt_light guess = without_tones_within(model, FRINGE_BINS);
    return model->count == 1 || guess.tone_count == model->light.tone_count ||
           find_rate_and_tones(model, guess, error);
}

/* Fits a copy of the model from `guess`, and keeps it if that leaves less than `*least`. */
static bool try_start(struct model *model, const struct learnt_light *guess, double *least,
                      struct error *error)
{
    size_t size = model->series.count * sizeof *model->series.points;
    struct model *copy = allocate(1, sizeof *copy, error);
    struct point *points = copy ? allocate(1, size, error) : NULL;
    bool fitted = false;
    if (points) {
        *copy = *model;
        copy->series.points = memcpy(points, model->series.points, size);
        model_start_from(copy, guess);
        fitted = find_tones(copy, error);
    }
    if (fitted && unexplained(copy) < *least) {
        *least = unexplained(copy);
        points = model->series.points;
        *model = *copy;
    }
    free(points);
    free(copy);
    return fitted;
}

/*
 * The dwells' phasors can soak up most of a tone beside the line. The rest then looks like several
 * small tones, or like noise. So the fit is tried again with a tone put on each side of the line.
 */
static bool uncover_near_tone(struct model *model, struct error *error)
{
    if (model->count == 1)
        return true;
    struct spectrum *spectrum = series_spectrum(&model->series, error);
    if (!spectrum)
        return false;
    bool has_excess = variance_near_line(model, spectrum) > HIDING_NOISE_RATIO * model->variance;
    spectrum_free(spectrum);
    struct learnt_light guess = without_tones_within(model, HIDING_BINS);
    if ((!has_excess && guess.tone_count == model->light.tone_count) ||
        guess.tone_count == STRAY_TONES_MAX)
        return true;
    guess.line_hz = expected_line_hz(model); /* the tone may have pulled this capture's rate */
    struct tone *tone = &guess.tones[guess.tone_count++];
    double least = UNCOVERED_SHARE * unexplained(model);
    for (int side = -1; side <= 1; side += 2) {
        tone->frequency_hz = guess.line_hz + side * TONE_APART_BINS / model->series.duration_s;
        if (!try_start(model, &guess, &least, error))
            return false;
    }
    return true;
}

static bool fit_capture(struct model *model, const struct waveform *waveform,
                        struct dwell_lines *lines, struct error *error)
{
    if (!series_init(&model->series, waveform, model->dwells, model->count, model->timing, error))
        return false;
    if (flicker_has_outage(waveform))
        return error_set(error, ERROR_UNSTABLE, "the panel's brightness keeps changing");
    model->rows = allocate(model->series.count * UNKNOWNS_MAX, sizeof *model->rows, error);
    if (!model->rows)
        return false;
    model->may_beat = line_is_near_mains(expected_line_hz(model));
    model_lay_out(model);
    *lines = (struct dwell_lines){.other_rate_hz = 0};
    struct learnt_light guess = first_guess(model);
    if (!drop_first_outliers(model, &guess, error) || !find_rate_and_tones(model, guess, error) ||
        !reconsider_rate(model, error) || !uncover_near_tone(model, error) ||
        !free_the_lines(model, lines, error))
        return false;
    if (model->count > 1 &&
        rate_is_other(model->light.line_hz, swing_percent(model), model->timing.refresh_hz))
        lines->other_rate_hz = 2 * model->light.line_hz;
    return true;
}

bool flicker_fit_dwells(const struct waveform *waveform, const struct dwell *dwells, int count,
                        struct panel_timing timing, const struct learnt_light *known,
                        struct dwell_lines *lines, struct error *error)
{
    struct model *model = allocate(1, sizeof *model, error);
    if (!model)
        return false;
    model->dwells = dwells;
    model->count = count;
    model->timing = timing;
    model->known = known;
    bool fitted = fit_capture(model, waveform, lines, error);
    series_free(&model->series);
    free(model->rows);
    free(model);
    return fitted;
}

double dwell_lines_covariance(const struct dwell_lines *lines, int one, int other,
                              double complex direction)
{
    const double parts[] = {creal(direction), cimag(direction)};
    double covariance = 0;
    for (int a = 0; a < 2; a++)
        for (int b = 0; b < 2; b++)
            covariance += parts[a] * parts[b] * lines->covariance[2 * one + a][2 * other + b];
    return covariance;
}
