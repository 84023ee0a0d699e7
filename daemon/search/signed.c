#include "daemon/search/signed.h"

#include "daemon/search/belief.h"
#include "daemon/search/samples.h"
#include "daemon/search/watch.h"

#include <string.h>

/* Distances are in units of the search's tolerance: one code, or 1/256 of a finer chip's range. */
#define COLD_REACH 32 /* about the spread of optima that a divider is designed for */
#define LEAST_REACH 5

/* The search ends when a wrong code is this many standard errors away: 1 chance in 4000. */
#define SURE_ERRORS 3.5
/* Once half of the light or all of a watch is spent, 1 in 200 beats failing the panel. */
#define LATE_SURE_ERRORS 2.6
#define PLANNED_SWING_ERRORS 16 /* of the line in a whole capture; a swing then has about 10 */
/* A twelfth of the shallowest slope that factory firmware implies, 0.25 % a code. */
#define LEAST_SLOPE_PERCENT 0.02
/* Older captures are dropped if the lines then miss the curve by over two standard errors, rms. */
#define MISFIT_MAX 4
/* A strained fit can blame ions for steps across a whole steep curve, and put a good optimum far
 * outside the range. So one that fails the panel must fit better. Tuned on `end_stop` panels. */
#define OUTSIDE_MISFIT_MAX 1.5
#define CLEAN_NOISE_CODES 0.1 /* in a second; a single reading then has about half a code */

#define DWELL_PERIODS 1.5  /* of the line, at least */
#define DWELL_SETTLES 0.7  /* of the recipe's settling time: the fit takes care of the rest */
#define DURATION_MAX_S 2.0 /* its samples then still come 5000 times a second */
#define USEFUL_SHARE 0.6   /* of a capture, for the optimum; the rest goes on steps and phase */
#define LIGHT_MAX_S 24.0   /* about twice what a shallow panel needs in noise of 3 % at 5 kS/s */

enum {
    CAPTURES_MAX = 20,
    MISFITS_MAX = 3, /* in a row; by then a longer capture has ruled out a tone near the line */
};

struct view {
    struct stepped_capture captures[VALLEY_CAPTURES_MAX];
    int count;
    struct valley valley;
};

struct signed_search {
    const struct search *search;
    double unit_codes;
    double dwell_s;
    struct signed_step step; /* the last that was given */
    int reach_codes;         /* of that step, to each side */
    int taken;
    int misfits;
    bool doubts_rate;
    bool may_steer;
    double error_codes; /* of its optimum */
    double light_s;
    double age_s; /* at the end of the last capture */
    int sensor_count;
    struct view views[]; /* one for each sensor */
};

struct signed_search *signed_new(const struct search *search, struct panel_timing timing,
                                 int sensor_count, struct error *error)
{
    struct signed_search *state =
        allocate(1, sizeof *state + (size_t)sensor_count * sizeof(struct view), error);
    if (!state)
        return NULL;
    state->search = search;
    state->unit_codes = search_tolerance_codes(search);
    state->dwell_s = fmax(2 * DWELL_PERIODS / timing.refresh_hz, DWELL_SETTLES * timing.settle_s);
    state->sensor_count = sensor_count;
    state->step.curve = curve_unknown();
    state->may_steer = search->can_steer && prior_oddities(search).shape < ODDS_PER_SIGHTING;
    return state;
}

/*
 * Low, high, high, low: the mirrored order cancels drift and leaves no charge behind. A fine
 * capture also stays at the centre on the way up and down, where the curve's shape cannot mislead.
 *
 * A steered capture ends at the answer that its other dwells give. That dwell checks the answer,
 * and is the settling time for the reading after the write.
 */
static struct signed_step plan(struct signed_search *state, enum search_action action,
                               double centre_code, double reach_codes, double duration_s)
{
    const struct search *search = state->search;
    struct signed_step *step = &state->step;
    int span = search->code_max - search->code_min;
    int reach = (int)fmin(ceil(reach_codes), span / 2.0 + 0.5);
    int centre = (int)lround(fmin(fmax(centre_code, search->code_min), search->code_max));
    int low = clamp_int(centre - reach, search->code_min, search->code_max);
    int high = clamp_int(centre + reach, search->code_min, search->code_max);
    if (centre == low || centre == high) { /* at an end of the range, all are on one side */
        low = centre == low ? low : clamp_int(centre - 2 * reach, search->code_min, centre);
        high = centre == high ? high : clamp_int(centre + 2 * reach, centre, search->code_max);
        centre = (low + high) / 2;
    }
    const struct signed_step coarse = {
        .count = 3, .codes = {low, high, low}, .shares = {0.25, 0.5, 0.25}};
    const struct signed_step fine = {.count = 5,
                                     .codes = {low, centre, high, centre, low},
                                     .shares = {1 / 6.0, 1 / 6.0, 1 / 3.0, 1 / 6.0, 1 / 6.0}};
    const struct signed_step steered = {
        .count = 5, .codes = {low, centre, high, low, centre}, .shares = {0.2, 0.2, 0.2, 0.2, 0.2}};
    step->is_steered = state->may_steer && action == SEARCH_FINE &&
                       duration_s <= state->dwell_s / steered.shares[0];
    const struct signed_step *pattern = action == SEARCH_COARSE ? &coarse
                                        : step->is_steered      ? &steered
                                                                : &fine;
    step->action = action;
    step->rest_s = 0;
    step->count = pattern->count;
    memcpy(step->codes, pattern->codes, sizeof step->codes);
    memcpy(step->shares, pattern->shares, sizeof step->shares);
    duration_s = fmax(fmin(duration_s, capture_longest_s(DURATION_MAX_S, state->taken)),
                      state->dwell_s / pattern->shares[0]);
    step->duration_s =
        step->is_steered ? duration_s : DURATION_STEP_S * ceil(duration_s / DURATION_STEP_S - 0.25);
    step->code = (int)lround(fmin(fmax(centre_code, low), high));
    state->reach_codes = reach;
    return *step;
}

static struct signed_step end(struct signed_search *state, enum search_action action)
{
    state->step.action = action;
    return state->step;
}

static struct signed_step plan_cold(struct signed_search *state, double duration_s)
{
    const struct search *search = state->search;
    return plan(state, SEARCH_COARSE, (search->code_min + search->code_max) / 2.0,
                COLD_REACH * search->chip_codes / 256.0, duration_s);
}

/* A tone beside the line can pass for it in a short or narrow capture, but not in a second look. */
static struct signed_step check_rate(struct signed_search *state, double other_rate_hz)
{
    if (state->doubts_rate) {
        state->step.other_rate_hz = other_rate_hz;
        return end(state, SEARCH_NO_RESPONSE);
    }
    state->doubts_rate = true;
    return plan_cold(state, 3 * state->step.duration_s);
}

struct signed_step signed_first(struct signed_search *state, int near_code)
{
    const struct search *search = state->search;
    struct prior prior;
    if (near_code >= 0) /* steps about mid-range would charge the panel once more */
        return plan(state, SEARCH_FINE, near_code, 2 * LEAST_REACH * state->unit_codes, 0);
    if (prior_from_history(search, &prior)) {
        double reach_codes = 1.5 * prior.deviation[PARAMETER_OPTIMUM];
        if (reach_codes < COLD_REACH * state->unit_codes * 0.75)
            return plan(state, SEARCH_FINE, prior.mean[PARAMETER_OPTIMUM],
                        fmax(reach_codes, LEAST_REACH * state->unit_codes), 0);
    }
    return plan_cold(state, 0);
}

/* The least swing of a panel that responds to its code at all. */
static double least_swing_percent(const struct signed_search *state, const struct swing *swing)
{
    return LEAST_SLOPE_PERCENT * 256 / state->search->chip_codes *
           (swing->high_code - swing->low_code);
}

/* After a capture that showed no swing: wider first, then longer. */
static struct signed_step look_harder(struct signed_search *state, const struct swing *swing,
                                      const struct stepped_capture *capture)
{
    const struct search *search = state->search;
    const struct signed_step *last = &state->step;
    bool is_whole = swing->low_code == search->code_min && swing->high_code == search->code_max;
    if (is_whole && CLEAR_SWING_ERRORS * swing->error_percent < least_swing_percent(state, swing)) {
        state->step.at_code.fma_percent = cabs(capture->lines.percent[0]);
        return end(state, SEARCH_NO_RESPONSE);
    }
    if (is_whole || state->views[0].count == 0)
        return plan(state, SEARCH_COARSE, (search->code_min + search->code_max) / 2.0,
                    search->chip_codes, last->duration_s * (is_whole ? 2 : 1));
    return plan(state, SEARCH_FINE, last->code, 2.0 * state->reach_codes, 2 * last->duration_s);
}

static void drop_oldest(struct view *view)
{
    memmove(view->captures, view->captures + 1, (size_t)--view->count * sizeof view->captures[0]);
}

/* A counter that lost its count, or a panel that has changed, makes older captures false. */
static bool add_capture(struct view *view, const struct stepped_capture *capture,
                        const struct search *search)
{
    double beat_odds = line_is_near_mains(capture->lines.light.line_hz)
                           ? search->beat_chance / (1 - search->beat_chance)
                           : 0;
    if (view->count == VALLEY_CAPTURES_MAX)
        drop_oldest(view);
    view->captures[view->count++] = *capture;
    for (;;) {
        bool fitted =
            valley_fit(view->captures, view->count, search->chip_codes, beat_odds, &view->valley);
        bool is_outside = optimum_is_out_of_range(search, view->valley.curve.optimum_code);
        double misfit_max = is_outside ? OUTSIDE_MISFIT_MAX : MISFIT_MAX;
        if (view->count == 1 || (fitted && view->valley.misfit < misfit_max))
            return fitted;
        drop_oldest(view);
    }
}

static const struct valley *worst_at(const struct signed_search *state, double code)
{
    const struct valley *worst = &state->views[0].valley;
    for (int i = 1; i < state->sensor_count; i++)
        if (curve_at(&state->views[i].valley.curve, code) > curve_at(&worst->curve, code))
            worst = &state->views[i].valley;
    return worst;
}

/* The worst point's flicker has one minimum, between the points' own optima. Bisection finds it. */
static double best_for_all(const struct signed_search *state)
{
    double low = INFINITY, high = -INFINITY;
    for (int i = 0; i < state->sensor_count; i++) {
        low = fmin(low, state->views[i].valley.curve.optimum_code);
        high = fmax(high, state->views[i].valley.curve.optimum_code);
    }
    while (high - low > 0.01) {
        double middle = (low + high) / 2;
        if (worst_at(state, middle)->curve.optimum_code > middle)
            low = middle;
        else
            high = middle;
    }
    return (low + high) / 2;
}

static double worst_percent(const struct signed_search *state, int code)
{
    return curve_at(&worst_at(state, code)->curve, code);
}

static int best_code(const struct signed_search *state, double optimum)
{
    const struct search *search = state->search;
    int code = (int)floor(fmin(fmax(optimum, search->code_min), search->code_max));
    return code +
           (code < search->code_max && worst_percent(state, code + 1) < worst_percent(state, code));
}

/* Fills in what the step says is known. Returns the optimum's standard error. */
static double summarize(struct signed_search *state)
{
    struct signed_step *step = &state->step;
    double optimum = best_for_all(state), error_codes = 0;
    int code = best_code(state, optimum);
    step->at_code = (struct sample){.code = code};
    step->beat = (struct beat){0};
    for (int i = 0; i < state->sensor_count; i++) {
        const struct valley *valley = &state->views[i].valley;
        error_codes = fmax(error_codes, valley->optimum_error_codes);
        step->beat = (struct beat){fmax(step->beat.chance, valley->beat.chance),
                                   fmax(step->beat.percent, valley->beat.percent),
                                   fmax(step->beat.doubt_percent, valley->beat.doubt_percent),
                                   fmax(step->beat.hz, valley->beat.hz)};
        step->point_percent[i] = curve_at(&valley->curve, code);
        sample_add_point(&step->at_code, step->point_percent[i],
                         hypot(valley->floor_error_percent,
                               valley->curve.slope_percent * valley->optimum_error_codes));
    }
    step->code = code;
    step->curve = worst_at(state, code)->curve;
    step->curve.floor_percent = step->curve.rounding_percent =
        curve_at(&worst_at(state, optimum)->curve, optimum);
    step->curve.optimum_code = optimum;
    return error_codes;
}

static struct watch watch_of(const struct signed_search *state)
{
    struct watch watch = {.age_s = state->age_s,
                          .is_over = state->age_s > state->search->watch_max_s ||
                                     state->taken == CAPTURES_MAX ||
                                     state->light_s + DURATION_MAX_S > LIGHT_MAX_S,
                          .beat = state->step.beat,
                          .at_code = state->step.at_code};
    for (int i = 0; i < state->sensor_count; i++)
        watch.misfit = fmax(watch.misfit, state->views[i].valley.misfit);
    return watch;
}

/* The standard error at which the step's code is surely within the tolerance of the best one. */
static double error_allowed_codes(const struct signed_search *state)
{
    const struct signed_step *step = &state->step;
    double off_codes = fabs(step->curve.optimum_code - step->code);
    double room_codes = state->unit_codes + 0.5 - off_codes;
    if (off_codes > 0.5) /* beyond an end of the range: the doubt is on which side of the bound */
        room_codes =
            fmax(state->unit_codes, off_codes - OUT_OF_RANGE_TOLERANCES * state->unit_codes);
    /* A panel that fails wherever its optimum is needs no more than the bottom of its valley. */
    if (step->curve.floor_percent - SURE_ERRORS * step->at_code.noise_percent >
        state->search->limit_percent)
        room_codes = fmax(room_codes, step->curve.floor_percent / step->curve.slope_percent / 2);
    struct watch watch = watch_of(state);
    bool is_late = state->light_s >= LIGHT_MAX_S / 2 || watch_is_late(&watch, state->search);
    return room_codes / (is_late ? LATE_SURE_ERRORS : SURE_ERRORS);
}

static struct signed_step refine(struct signed_search *state, double error_codes, bool lengthens)
{
    const struct signed_step *step = &state->step;
    double noise_codes = 0; /* in a second */
    for (int i = 0; i < state->sensor_count; i++) {
        const struct view *view = &state->views[i];
        noise_codes = fmax(noise_codes, view->captures[view->count - 1].lines.light.noise_percent /
                                            view->valley.curve.slope_percent);
    }
    double wanted_codes = 0.9 * error_allowed_codes(state);
    double duration_s =
        pow(noise_codes, 2) / USEFUL_SHARE * (pow(wanted_codes, -2) - pow(error_codes, -2));
    /* A wide capture's residual is mostly the model's own error, so its noise is too high. */
    if (step->action == SEARCH_COARSE)
        duration_s = fmin(duration_s / 4, 1);
    /* What white noise does not explain is a tone near the line or a drift; time cures both. */
    else if (lengthens)
        duration_s = fmax(duration_s, 1.5 * step->duration_s);
    double seen_s = fmin(fmax(duration_s, step->duration_s), DURATION_MAX_S);
    /* The steps must show the line's phase, against the noise and against the floor. */
    double reach_codes =
        fmax(fmax(LEAST_REACH * state->unit_codes, 1.5 * error_codes),
             fmax(PLANNED_SWING_ERRORS * noise_codes / sqrt(seen_s) / (state->taken > 1 ? 1 : 2),
                  step->curve.floor_percent / step->curve.slope_percent));
    return plan(state, SEARCH_FINE, step->curve.optimum_code,
                fmin(reach_codes, COLD_REACH * state->unit_codes), duration_s);
}

/* A beat shows only as time passes. So this spends most of it on waiting. */
static struct signed_step watch_on(struct signed_search *state, const struct watch *watch)
{
    if (watch->is_over)
        return end(state, SEARCH_UNSTABLE);
    refine(state, fmin(state->error_codes, 1.2 * error_allowed_codes(state)), false);
    if (state->step.duration_s < watch_look_s(watch))
        plan(state, SEARCH_FINE, state->step.curve.optimum_code, state->reach_codes,
             watch_look_s(watch));
    state->step.rest_s = watch_rest_s(watch, state->search);
    return state->step;
}

static bool is_clear(const struct signed_search *state, const struct swing *swing)
{
    return swing_is_clear(swing) && cabs(swing->percent) > least_swing_percent(state, swing);
}

/* It keeps the valleys alone, which the whole capture will replace. */
int signed_steer(struct signed_search *state, const struct stepped_capture *so_far)
{
    const struct signed_step *step = &state->step;
    for (int i = 0; i < state->sensor_count; i++) {
        struct swing swing = capture_swing(&so_far[i]);
        struct view trial = state->views[i];
        if (!is_clear(state, &swing) || so_far[i].lines.other_rate_hz > 0 ||
            !add_capture(&trial, &so_far[i], state->search))
            return step->codes[step->count - 1];
        state->views[i].valley = trial.valley;
    }
    return best_code(state, best_for_all(state));
}

/* Whether `fit` should take over. In noisy light a bad fit is blamed on the noise. */
static bool is_misshapen(struct signed_search *state, bool fits, bool was_contradicted)
{
    const struct view *view = &state->views[0];
    bool is_clean = view->captures[view->count - 1].lines.light.noise_percent <
                    CLEAN_NOISE_CODES * view->valley.curve.slope_percent * state->unit_codes;
    bool is_odd = !fits || beat_may_be_a_shape(&view->valley, state->age_s, was_contradicted);
    state->misfits = is_odd && is_clean ? state->misfits + 1 : 0;
    /* `fit` is blind to a beat, so it gets no panel of a fixture that is known to have one. */
    bool beats = state->search->beat_percent > 0 && beat_is_likely(state->step.beat);
    return state->misfits >= MISFITS_MAX && !beats;
}

/* With the latest captures in the views: ends the search, or plans the next one. */
static struct signed_step decide(struct signed_search *state)
{
    const struct search *search = state->search;
    const struct signed_step *step = &state->step;
    bool is_alone = false; /* no earlier capture agrees with the latest */
    bool fits = true;
    for (int i = 0; i < state->sensor_count; i++) {
        is_alone = is_alone || state->views[i].count == 1;
        fits = fits && state->views[i].valley.misfit < MISFIT_MAX;
    }
    bool was_contradicted = is_alone && state->taken > 1;
    state->step.is_misshapen = is_misshapen(state, fits, was_contradicted);
    if (step->is_misshapen)
        return end(state, SEARCH_UNSTABLE);
    double before_code = step->curve.optimum_code;
    double jump_codes = state->unit_codes + 2 * state->error_codes;
    state->error_codes = summarize(state);
    bool is_sure = state->error_codes <= error_allowed_codes(state);
    /* A fit can miss a beat's true circle, so a sudden new centre must be found twice. */
    bool has_jumped = fabs(step->curve.optimum_code - before_code) > jump_codes;
    struct watch watch = watch_of(state);
    if (fits && step->action == SEARCH_FINE &&
        watch_must_go_on(&watch, search, is_sure && !has_jumped))
        return watch_on(state, &watch);
    bool is_outside = optimum_is_out_of_range(search, step->curve.optimum_code);
    /* One capture never fails a panel. Nor is it trusted against an earlier one, with a chip that
     * can lose its count, or in a lot whose panels have drifted or had another shape. */
    struct oddities odds = prior_oddities(search);
    bool needs_second = was_contradicted || is_outside || search->is_counter ||
                        step->at_code.fma_percent > search->limit_percent ||
                        fmax(odds.shape, odds.drift) > ODDS_PER_SIGHTING;
    bool was_near = step->action == SEARCH_FINE &&
                    step->code >= step->codes[0] - state->reach_codes &&
                    step->code <= step->codes[2] + state->reach_codes;
    if (fits && was_near && is_sure && !(is_alone && needs_second))
        return end(state, is_outside ? SEARCH_OUT_OF_RANGE : SEARCH_FOUND);
    return refine(state, state->error_codes, state->taken > 2);
}

struct signed_step signed_next(struct signed_search *state, const struct stepped_capture *captures)
{
    state->light_s += captures[0].duration_s;
    state->age_s = captures[0].age_s + captures[0].duration_s;
    if (++state->taken > CAPTURES_MAX || state->light_s > LIGHT_MAX_S)
        return end(state, SEARCH_UNSTABLE);
    bool was_misled = false;
    for (int i = 0; i < state->sensor_count; i++) {
        /* Only the first two captures are steered, and only in clean light. */
        if (state->taken >= 2 || light_has_near_tone(&captures[i].lines.light))
            state->may_steer = false;
        was_misled = was_misled || capture_may_be_misled(&captures[i]);
    }
    if (was_misled)
        return plan(state, SEARCH_FINE, state->step.codes[1], state->reach_codes, 0);
    for (int i = 0; i < state->sensor_count; i++) {
        struct swing swing = capture_swing(&captures[i]);
        if (captures[i].lines.other_rate_hz > 0)
            return check_rate(state, captures[i].lines.other_rate_hz);
        if (!is_clear(state, &swing))
            return look_harder(state, &swing, &captures[i]);
    }
    state->doubts_rate = false;
    for (int i = 0; i < state->sensor_count; i++)
        if (!add_capture(&state->views[i], &captures[i], state->search))
            return end(state, SEARCH_UNSTABLE);
    return decide(state);
}

double signed_noise_cost_s(double noise_tolerances)
{
    return pow(SURE_ERRORS * noise_tolerances, 2) / USEFUL_SHARE;
}

double signed_tone_cost_s(const struct learnt_light *light, struct tone tone)
{
    /*
     * The reading after the write lasts this long; within a few Hz, the search needs as
     * much again.
     */
    double apart_s = TONE_APART_BINS / fabs(tone.frequency_hz - light->line_hz);
    return apart_s > 0.2 ? 2 * apart_s : apart_s;
}
