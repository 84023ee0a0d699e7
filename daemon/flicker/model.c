#include "daemon/flicker/model.h"

#include <string.h>

enum {
    LEVEL_TERMS_MAX = 8 /* they follow about two cycles in a capture */
};

#define RATE_REACH_BINS 0.5    /* half the way to the next fringe */
#define BEAT_CHANGE_SHARE 0.03 /* in a second, of 1 % of pick-up that is 0.5 Hz from the line */
#define LEVEL_BEND_SHARE 0.02  /* how far the level may depart from a straight line; assumed */

int model_column_count(const struct model *model)
{
    return model->at.tones + 3 * model->light.tone_count;
}

double complex model_phasor(const struct model *model, int column)
{
    return complex_of(model->unknowns[column], model->unknowns[column + 1]);
}

double complex model_line(const struct model *model, int dwell)
{
    double complex line = model_phasor(model, model->at.lines + 2 * model->line_of[dwell]);
    if (model->dwells[dwell].reloaded && model->reloaded_line >= 0)
        line += model_phasor(model, model->at.lines + 2 * model->reloaded_line);
    return line;
}

void model_lay_out(struct model *model)
{
    int low = model->dwells[0].code, high = low;
    model->reloaded_line = -1;
    for (int i = 0; i < model->count; i++) {
        low = model->dwells[i].code < low ? model->dwells[i].code : low;
        high = model->dwells[i].code > high ? model->dwells[i].code : high;
        for (int k = i; k >= 0; k--)
            if (model->dwells[k].code == model->dwells[i].code)
                model->line_of[i] = k;
        if (model->line_of[i] != i &&
            model->dwells[i].reloaded != model->dwells[model->line_of[i]].reloaded)
            model->reloaded_line = i;
    }
    for (int i = 0; i < model->count; i++)
        model->position[i] =
            high > low ? 2.0 * (model->dwells[i].code - low) / (high - low) - 1 : 0;
    struct columns *at = &model->at;
    at->level = 2 * model->count;
    at->by_code =
        at->level + clamp_int(2 + (int)(4 * model->series.duration_s), 2, LEVEL_TERMS_MAX);
    at->recoveries = at->by_code + 2;
    at->lag = at->recoveries + model->count;
    at->beat = at->lag + 2;
    at->frame = at->beat + (model->may_beat ? 4 : 0);
    at->third = at->frame + 2;
    at->line_hz = at->third + 4;
    at->log_lag_s = at->line_hz + 1;
    at->log_crystal_s = at->log_lag_s + 1;
    at->tones = at->log_crystal_s + 1;
}

static void put_phasor(double *row, int column, double complex turn)
{
    row[column] = creal(turn);
    row[column + 1] = -cimag(turn);
}

static void fill_level(const struct model *model, double at_s, int dwell, double *row)
{
    double *term = row + model->at.level;
    term[0] = 1;
    term[1] = 2 * at_s / model->series.duration_s;
    for (int k = 2; k < model->at.by_code - model->at.level; k++)
        term[k] = 2 * term[1] * term[k - 1] - term[k - 2];
    row[model->at.by_code] = model->position[dwell];
    row[model->at.by_code + 1] = model->position[dwell] * model->position[dwell];
}

/* The line follows each step with a lag, and the step leaves the brightness to recover. */
static void fill_transients(const struct model *model, const struct point *point,
                            double complex turn, double *row)
{
    const struct columns *at = &model->at;
    double lag_codes = 0, lag_change = 0, age_s = 0;
    for (int k = 0; k <= point->dwell; k++) {
        age_s = point->at_s + model->series.duration_s / 2 - model->dwells[k].start_s;
        double lags = age_s / model->light.lag_s;
        double left_codes = lags < 20 ? model->dwells[k].step_codes * exp(-lags) : 0;
        lag_codes += left_codes;
        lag_change += left_codes * lags;
    }
    put_phasor(row, at->lag, lag_codes * turn);
    row[at->log_lag_s] = lag_change * creal(model_phasor(model, at->lag) * turn);
    if (model->dwells[point->dwell].step_codes == 0)
        return;
    int column = at->recoveries + point->dwell;
    row[column] = exp(-age_s / model->light.crystal_s);
    row[at->log_crystal_s] = model->unknowns[column] * row[column] * age_s / model->light.crystal_s;
}

/* A dwell's own phasor stays that of its middle. */
static void fill_beat(const struct model *model, const struct point *point, double complex turn,
                      double *row)
{
    const struct dwell *dwell = &model->dwells[point->dwell];
    double middle_s =
        model->lines_are_free ? dwell_middle_s(dwell) - model->series.duration_s / 2 : 0;
    put_phasor(row, model->at.beat, (point->at_s - middle_s) * turn);
    put_phasor(row, model->at.beat + 2, (point->at_s * point->at_s - middle_s * middle_s) * turn);
}

static void fill_panel(const struct model *model, const struct point *point, double complex turn,
                       double *row)
{
    const struct columns *at = &model->at;
    fill_level(model, point->at_s, point->dwell, row);
    put_phasor(row, at->lines + 2 * model->line_of[point->dwell], turn);
    if (model->dwells[point->dwell].reloaded && model->reloaded_line >= 0)
        put_phasor(row, at->lines + 2 * model->reloaded_line, turn);
    fill_transients(model, point, turn, row);
    if (model->may_beat)
        fill_beat(model, point, turn, row);
    put_phasor(row, at->frame, turn * turn);
    put_phasor(row, at->third, turn * turn * turn);
    put_phasor(row, at->third + 2, model->position[point->dwell] * turn * turn * turn);
    row[at->line_hz] = -2 * M_PI * point->at_s * cimag(model_line(model, point->dwell) * turn);
}

static double complex next_turn(struct phasor *phasor)
{
    double complex turn = complex_of(phasor->cosine, phasor->sine);
    phasor_advance(phasor);
    return turn;
}

static void fill_rows(struct model *model, bool rate_is_free)
{
    struct phasor line = series_start_turning(&model->series, model->light.line_hz);
    struct phasor tones[STRAY_TONES_MAX];
    for (int k = 0; k < model->light.tone_count; k++)
        tones[k] = series_start_turning(&model->series, model->light.tones[k].frequency_hz);
    for (size_t i = 0; i < model->series.count; i++) {
        const struct point *point = &model->series.points[i];
        double *row = model->rows + i * UNKNOWNS_MAX;
        memset(row, 0, (size_t)model->at.tones * sizeof *row);
        double complex turn = next_turn(&line);
        if (point->window > 0)
            fill_panel(model, point, turn, row);
        row[model->at.line_hz] *= rate_is_free;
        for (int k = 0; k < model->light.tone_count; k++) {
            int column = model->at.tones + 3 * k;
            turn = next_turn(&tones[k]);
            put_phasor(row, column, turn);
            row[column + 2] = -2 * M_PI * point->at_s * cimag(model_phasor(model, column) * turn);
        }
    }
}

/*
 * How large an unknown can be. In clean light the data overrule this; in noise it keeps the terms
 * that serve precision from costing any.
 */
static double expected_size(const struct model *model, int column)
{
    const struct columns *at = &model->at;
    double largest_step = 1;
    for (int i = 0; i < model->count; i++)
        largest_step = fmax(largest_step, fabs(model->dwells[i].step_codes));
    if (column == at->line_hz || (column >= at->tones && (column - at->tones) % 3 == 2))
        return 0.3 / model->series.duration_s;
    if (column == at->log_lag_s || column == at->log_crystal_s)
        return 0.5;
    if (column > at->level + 1 && column < at->by_code)
        return LEVEL_BEND_SHARE;
    if (column >= at->by_code && column < at->lag)
        return model->amplitude;
    if (column >= at->lag && column < at->beat)
        return model->amplitude / largest_step;
    if (column >= at->beat && column < at->frame)
        return BEAT_CHANGE_SHARE;
    if (column >= at->third && column < at->line_hz)
        return model->amplitude / 3; /* that of a square wave */
    return 1;
}

/* Time constants are drawn to the usual one; where no data hold them, they would wander off. */
static double expected_value(const struct model *model, int column)
{
    double usual_s = usual_lag_s(model->timing);
    return column == model->at.log_lag_s       ? log(usual_s / model->light.lag_s)
           : column == model->at.log_crystal_s ? log(usual_s / model->light.crystal_s)
                                               : 0;
}

static double keep_near(double value, double centre, double reach)
{
    return fmin(fmax(value, centre - reach), centre + reach);
}

/* A step is linear no further than this. */
static double frequency_step_hz(const struct model *model, int column)
{
    return keep_near(model->unknowns[column], 0, 0.3 / model->series.duration_s);
}

/*
 * A tone keeps its distance from the line. Right beside it, the two could grow without bound and
 * cancel each other. Returns the bins that it moved.
 */
static double move_tone(struct model *model, int index)
{
    double *frequency_hz = &model->light.tones[index].frequency_hz;
    double side = *frequency_hz < model->light.line_hz ? -1 : 1, before_hz = *frequency_hz;
    double apart_hz = before_hz + frequency_step_hz(model, model->at.tones + 3 * index + 2) -
                      model->light.line_hz;
    *frequency_hz = model->light.line_hz +
                    side * fmax(side * apart_hz, TONE_GAP_BINS / model->series.duration_s);
    return fabs(*frequency_hz - before_hz) * model->series.duration_s;
}

static void move_time_constant(const struct model *model, double *constant_s, double log_step)
{
    double usual_s = usual_lag_s(model->timing);
    double moved_s = *constant_s * exp(keep_near(log_step, 0, 0.5));
    *constant_s = fmin(fmax(moved_s, usual_s / 4), usual_s * 6);
}

bool model_run_pass(struct model *model, bool rate_is_free, double *moved_bins, struct error *error)
{
    int count = model_column_count(model);
    fill_rows(model, rate_is_free);
    least_squares_start(&model->system, count);
    for (size_t i = 0; i < model->series.count; i++)
        if (model->series.points[i].weight > 0)
            least_squares_add(&model->system, model->rows + i * UNKNOWNS_MAX,
                              model->series.points[i].value, model->series.points[i].weight);
    for (int column = 0; column < count; column++)
        least_squares_add_prior(&model->system, column, expected_value(model, column),
                                model->variance / pow(expected_size(model, column), 2));
    if (!least_squares_solve(&model->system))
        return error_set(error, ERROR_UNSTABLE, "the light cannot be fitted");
    memcpy(model->unknowns, model->system.solution, sizeof model->unknowns);
    for (size_t i = 0; i < model->series.count; i++) {
        struct point *point = &model->series.points[i];
        double fitted = 0;
        for (int column = 0; column < count; column++)
            fitted += model->rows[i * UNKNOWNS_MAX + column] * model->unknowns[column];
        point->residual = point->window > 0 ? point->value - fitted : 0;
    }
    /* Until a strong tone is fitted, it can pull the rate; but not off the peak where it began. */
    double before_hz = model->light.line_hz, reach_hz = RATE_REACH_BINS / model->series.duration_s;
    model->light.line_hz += frequency_step_hz(model, model->at.line_hz);
    model->light.line_hz = keep_near(model->light.line_hz, model->first_hz, reach_hz);
    if (model->known->line_hz > 0)
        model->light.line_hz =
            keep_near(model->light.line_hz, model->known->line_hz, known_within_hz(model->known));
    *moved_bins = fabs(model->light.line_hz - before_hz) * model->series.duration_s;
    for (int k = 0; k < model->light.tone_count; k++)
        *moved_bins = fmax(*moved_bins, move_tone(model, k));
    move_time_constant(model, &model->light.lag_s, model->unknowns[model->at.log_lag_s]);
    move_time_constant(model, &model->light.crystal_s, model->unknowns[model->at.log_crystal_s]);
    model->amplitude = 1e-4;
    for (int i = 0; i < model->count; i++)
        model->amplitude = fmax(model->amplitude, cabs(model_line(model, i)));
    return true;
}

void model_remove_trend(struct model *model)
{
    double trend = fmin(fmax(model->trend + 2 * model->unknowns[model->at.level + 1], -1), 1);
    for (size_t i = 0; i < model->series.count; i++) {
        struct point *point = &model->series.points[i];
        double share = point->at_s / model->series.duration_s;
        point->value *= (1 + model->trend * share) / (1 + trend * share);
    }
    model->trend = trend;
}

double model_level(const struct model *model, int dwell)
{
    double row[UNKNOWNS_MAX], level = 0;
    double middle_s = dwell_middle_s(&model->dwells[dwell]);
    double half_s = model->series.duration_s / 2;
    fill_level(model, fmin(middle_s - half_s, half_s), dwell, row);
    for (int column = model->at.level; column < model->at.recoveries; column++)
        level += row[column] * model->unknowns[column];
    return level;
}

void model_start_from(struct model *model, const struct learnt_light *guess)
{
    model->light = *guess;
    model->first_hz = guess->line_hz;
    memset(model->unknowns, 0, sizeof model->unknowns);
    model->amplitude = 1;
    model->variance = 1e-6;
}
