#include "daemon/run/choose.h"

#include "common/text.h"
#include "daemon/run/light_proof.h"
#include "daemon/search/samples.h"
#include "daemon/search/signed.h"

#include <math.h>
#include <stdlib.h>

enum {
    SIGNED_SEARCHES_MAX = 2
};

/*
 * In code-seconds of a 256-code chip. Slow ions turn the first into 0.15 of a code. Noise leaves no
 * room for that doubt, and before a capture of a second or more a discharge costs next to nothing.
 */
#define CHARGE_TOLERATED 5.0
#define CHARGE_TOLERATED_IN_NOISE 1.0

/* What the watch for a beat leaves of the time-out, for a last capture and the judging. */
#define AFTER_WATCH_SHARE 0.125
#define AFTER_WATCH_LEAST_S 2.5 /* estimated for a counter with a PM103 */
#define WATCH_MAX_S 240         /* about as far as a search's captures reach */

_Static_assert((int)SENSORS_MAX <= SEARCH_POINTS_MAX, "the search must follow every sensor");

bool choose_power_up(struct tuning *tuning, int code)
{
    tuning_enter(tuning, STEP_POWER_UP);
    if (!panel_power_up(tuning->panel, code, &tuning->error))
        return false;
    /* A wrong supply shifts VCOM, and the search would blame the panel for that. */
    if (tuning->record->mode == MODE_TUNE &&
        !voltage_check_supplies(&tuning->voltage, &tuning->error))
        return false;
    double left_s = tuning_time_left_s(tuning);
    left_s -= fmax(AFTER_WATCH_SHARE * left_s, AFTER_WATCH_LEAST_S);
    tuning->search.watch_max_s = fmin(tuning->recipe->power_on_ms / 1000.0 + left_s, WATCH_MAX_S);
    tuning_enter(tuning, STEP_SEARCH);
    return true;
}

/* Turns the way in which a search ended into a verdict, unless it found the minimum. */
static bool accept_ending(struct tuning *tuning, enum search_action ending, struct sample last)
{
    const struct recipe *recipe = tuning->recipe;
    if (tuning->other_rate_hz > 0)
        return tuning_reject(
            tuning, REASON_NO_RESPONSE,
            "the panel flickers as if refreshed at about %.0f Hz, not the recipe's %g Hz",
            tuning->other_rate_hz, recipe->refresh_hz);
    if (ending == SEARCH_FOUND)
        return true;
    if (ending == SEARCH_NO_RESPONSE)
        return tuning_reject(tuning, REASON_NO_RESPONSE,
                             "flicker stays near %.2f %% at every code; check the test pattern and "
                             "the contacts",
                             last.fma_percent);
    if (ending == SEARCH_OUT_OF_RANGE) {
        tuning->record->flicker.fma_percent = last.fma_percent;
        return tuning_reject(tuning, REASON_OPTIMUM_OUT_OF_RANGE,
                             "flicker still falls at code %d, the end of the range %d to %d",
                             last.code, recipe->code_min, recipe->code_max);
    }
    bool expects_beat = tuning->beat.doubt_percent > 0 && tuning->search.beat_percent > 0;
    if (beat_is_likely(tuning->beat) || expects_beat)
        return tuning_reject_for_beat(tuning, "it keeps in step with the panel for too long");
    char light[160] = "";
    if (tuning->light.line_hz > 0)
        light_describe(&tuning->light, light, sizeof light);
    return tuning_reject(tuning, REASON_UNSTABLE,
                         "the readings do not agree on a minimum; check settle_ms, power_on_ms "
                         "and the sensor's seat%s%s",
                         light[0] ? "; the light has " : "", light);
}

static bool judge(struct tuning *tuning, struct sample sample)
{
    const struct recipe *recipe = tuning->recipe;
    tuning->judged = sample;
    tuning->record->code = sample.code;
    if (recipe->has_divider)
        tuning->record->vcom_v = chip_volts(recipe->chip, &recipe->divider, sample.code);
    return tuning_judge(tuning, PHASE_JUDGE, &tuning->judged);
}

/* A power dip leaves a counter at its stored code, and nothing shows it. So this counts afresh,
 * and then takes the charge out of the panel. */
static bool start_afresh(struct tuning *tuning, int code, double tolerated)
{
    struct move begin = {.kind = MOVE_BEGIN, .code = code};
    return panel_move(tuning->panel, begin, &tuning->error) &&
           panel_discharge(tuning->panel, tolerated, true, &tuning->error);
}

/* The searches by single readings, `fit` and `scan`. */

/* Before the judged reading: a count may be lost, or the search's charge may flatter the panel. */
static bool needs_fresh_start(struct tuning *tuning, int code)
{
    panel_expect_optimum(tuning->panel, code);
    return chip_is_counter(tuning->recipe->chip) ||
           fabs(panel_charge(tuning->panel)) > MISLEADING_CHARGE;
}

static bool take_sample(struct tuning *tuning, struct search_step step)
{
    static const enum reading_phase phases[] = {
        [SEARCH_COARSE] = PHASE_COARSE, [SEARCH_FINE] = PHASE_FINE, [SEARCH_JUDGE] = PHASE_JUDGE};
    struct move move = {.kind = MOVE_SELECT, .code = step.code};
    if (step.action == SEARCH_JUDGE && needs_fresh_start(tuning, step.code) &&
        !start_afresh(tuning, step.code, CHARGE_TOLERATED))
        return false;
    if (!isnan(step.discharge_code)) {
        panel_expect_optimum(tuning->panel, step.discharge_code);
        if (!panel_move(tuning->panel, move, &tuning->error) ||
            !panel_discharge(tuning->panel, CHARGE_TOLERATED, true, &tuning->error))
            return false;
    }
    struct move next = {.kind = step.next_code < 0 ? MOVE_NONE : MOVE_SELECT,
                        .code = step.next_code};
    struct sample *sample = &tuning->samples[tuning->search.sample_count];
    if (!tuning_read(tuning, phases[step.action], step.code, move, next, sample))
        return false;
    tuning->search.sample_count++;
    return true;
}

static struct sample last_sample(const struct tuning *tuning)
{
    return tuning->samples[tuning->search.sample_count - 1];
}

/*
 * A search that runs out of readings may have expected noise that is gone. This tells
 * the fixture.
 */
static void note_scatter(struct tuning *tuning)
{
    for (size_t i = 1; i < tuning->search.sample_count; i++) {
        const struct sample *sample = &tuning->samples[i], *earlier = sample - 1;
        while (earlier > tuning->samples && earlier->code != sample->code)
            earlier--;
        if (earlier->code == sample->code)
            scatter_add_pair(&tuning->scatter, sample->fma_percent - earlier->fma_percent);
    }
}

static bool find_minimum(struct tuning *tuning, search_strategy *strategy)
{
    struct search_step step = strategy(&tuning->search);
    do {
        if (!take_sample(tuning, step))
            return false;
        step = strategy(&tuning->search);
    } while (step.action < SEARCH_FOUND && tuning->search.sample_count < SEARCH_SAMPLES_MAX - 1);
    if (tuning->search.sample_count == SEARCH_SAMPLES_MAX - 1)
        note_scatter(tuning);
    /* A line that ignores the code says nothing of the rate. */
    if (step.action == SEARCH_NO_RESPONSE)
        tuning->other_rate_hz = 0;
    if (step.action == SEARCH_FOUND || step.action == SEARCH_OUT_OF_RANGE) {
        struct search_summary summary = search_summarize(&tuning->search);
        tuning->record->curve = summary.curve;
        tuning->noise_factor = summary.noise_factor;
    }
    return accept_ending(tuning, step.action, last_sample(tuning));
}

static bool judge_last_sample(struct tuning *tuning)
{
    struct reading *last = &tuning->record->readings[tuning->record->reading_count - 1];
    int code = light_provable_code(tuning, last_sample(tuning));
    /* A search can end on a reading that it did not expect to be the last, and so did not start
     * afresh for.
     */
    bool is_stale = last->phase != PHASE_JUDGE && needs_fresh_start(tuning, code);
    if (code == last->code && !is_stale)
        last->phase = PHASE_JUDGE;
    else if (!take_sample(tuning, search_step_at(SEARCH_JUDGE, code)))
        return false;
    return judge(tuning, last_sample(tuning));
}

static bool search_by_readings(struct tuning *tuning, search_strategy *strategy)
{
    struct move first = {.kind = MOVE_BEGIN, .code = strategy(&tuning->search).code};
    if (!(tuning->step == STEP_SEARCH ? panel_move(tuning->panel, first, &tuning->error)
                                      : choose_power_up(tuning, first.code)))
        return false;
    if (find_minimum(tuning, strategy) && judge_last_sample(tuning))
        return true;
    if (!chip_is_counter(tuning->recipe->chip) || reason_outcome(tuning->verdict) != OUTCOME_FAIL)
        return false;
    /* A count that was lost unseen can draw a false valley, so a second search must agree. */
    tuning->verdict = REASON_NONE;
    tuning->search.sample_count = 0;
    tuning->record->code = -1;
    tuning->record->vcom_v = NAN;
    return panel_move(tuning->panel, first, &tuning->error) && find_minimum(tuning, strategy) &&
           judge_last_sample(tuning);
}

/* The signed search, which steps the code within each capture. */

static int steer(void *state, const struct stepped_capture *so_far)
{
    return signed_steer(state, so_far);
}

static bool rest_at(struct tuning *tuning, int code, double rest_s)
{
    struct move select = {.kind = MOVE_SELECT, .code = code};
    return panel_move(tuning->panel, select, &tuning->error) &&
           panel_wait_ms(tuning->panel, (int)(1000 * rest_s), &tuning->error);
}

static bool capture_step(struct tuning *tuning, struct signed_search *state,
                         const struct signed_step *step, bool is_first,
                         struct stepped_capture *captures)
{
    struct panel *panel = tuning->panel;
    bool is_counter = chip_is_counter(tuning->recipe->chip);
    bool has_curve = !isnan(step->curve.optimum_code);
    panel_expect_optimum(panel, has_curve ? step->curve.optimum_code : step->code);
    if (step->rest_s > 0 && !rest_at(tuning, step->code, step->rest_s))
        return false;
    double tolerated = step->duration_s < 1 ? CHARGE_TOLERATED : CHARGE_TOLERATED_IN_NOISE;
    bool ready = is_counter && !is_first
                     ? start_afresh(tuning, step->code, tolerated)
                     : !(is_counter || has_curve) ||
                           panel_discharge(panel, tolerated, is_counter, &tuning->error);
    if (!ready)
        return false;
    struct capture_plan plan = {
        .count = step->count,
        .duration_s = step->duration_s,
        .next = {.kind = step->is_steered ? MOVE_NONE : MOVE_SELECT, .code = step->code},
        .steer = step->is_steered ? steer : NULL,
        .context = state};
    for (int i = 0; i < step->count; i++)
        plan.dwells[i] =
            (struct planned_dwell){.move = {.kind = MOVE_SELECT, .code = step->codes[i]},
                                   .code = step->codes[i],
                                   .share = step->shares[i]};
    return tuning_capture(tuning, step->action == SEARCH_COARSE ? PHASE_COARSE : PHASE_FINE, &plan,
                          captures);
}

static bool find_signed_minimum(struct tuning *tuning, int near_code, struct signed_step *step)
{
    const struct recipe *recipe = tuning->recipe;
    struct signed_search *state =
        signed_new(&tuning->search, recipe_timing(recipe), tuning->sensor_count, &tuning->error);
    if (!state)
        return false;
    bool is_first = tuning->step != STEP_SEARCH;
    *step = signed_first(state, near_code);
    bool going =
        !is_first ||
        choose_power_up(tuning, chip_is_counter(recipe->chip) ? step->code : CODE_AS_FOUND);
    for (; going && step->action < SEARCH_FOUND; is_first = false) {
        struct stepped_capture captures[SENSORS_MAX];
        going = capture_step(tuning, state, step, is_first, captures);
        if (going)
            *step = signed_next(state, captures);
    }
    free(state);
    return going;
}

/*
 * The fitted figure is enough for a clear pass, with any beat on top. Anything else is read at the
 * code itself, and so is a counter, whose count only the light can confirm before it is written.
 */
static bool read_at_answer(struct tuning *tuning, const struct signed_step *step,
                           struct sample *sample)
{
    struct move select = {.kind = MOVE_SELECT, .code = step->code};
    bool is_counter = chip_is_counter(tuning->recipe->chip);
    select.may_be_made = step->is_steered;
    *sample = tuning->judged = step->at_code;
    panel_expect_optimum(tuning->panel, step->curve.optimum_code);
    bool has_rival = light_rival(&tuning->light, tuning->recipe->refresh_hz).amplitude > 0;
    struct sample with_beat = *sample;
    with_beat.fma_percent += tuning->beat.percent;
    if (!is_counter && !has_rival && tuning_surely_passes(tuning, &with_beat))
        return panel_move(tuning->panel, select, &tuning->error) &&
               tuning_note(tuning, PHASE_JUDGE, step->code, step->point_percent,
                           clock_now_ns(tuning->clock));
    return (!is_counter || start_afresh(tuning, step->code, CHARGE_TOLERATED)) &&
           tuning_look(tuning, PHASE_JUDGE, step->code, select, sample);
}

/* The reading after the write has the beat in it, and must pass for half of each turn. */
static bool beat_leaves_room(struct tuning *tuning, const struct sample *fitted)
{
    double limit_percent = tuning->search.limit_percent;
    return tuning->beat.percent == 0 ||
           fitted->fma_percent - DECIDING_ERRORS * fitted->noise_percent > limit_percent ||
           (tuning_surely_passes(tuning, fitted) &&
            (tuning->record->mode != MODE_TUNE ||
             hypot(fitted->fma_percent, tuning->beat.percent) <= limit_percent)) ||
           tuning_reject_for_beat(tuning, "it leaves no room under the limit");
}

/* If the reading at the answer contradicts the fit, one of them is false, and it searches again. */
static bool search_signed(struct tuning *tuning)
{
    for (int searches = 1;; searches++) {
        struct signed_step step;
        struct sample sample;
        if (!find_signed_minimum(tuning, searches > 1 ? tuning->judged.code : -1, &step))
            return false;
        if (step.is_misshapen)
            return search_by_readings(tuning, search_fit);
        tuning->other_rate_hz = step.other_rate_hz;
        tuning->beat = step.beat;
        if (step.action == SEARCH_FOUND || step.action == SEARCH_OUT_OF_RANGE)
            tuning->record->curve = step.curve;
        if (!accept_ending(tuning, step.action, step.at_code) ||
            !beat_leaves_room(tuning, &step.at_code) || !read_at_answer(tuning, &step, &sample))
            return false;
        if (tuning_samples_agree(tuning, &sample, &step.at_code) || searches == SIGNED_SEARCHES_MAX)
            return judge(tuning, sample);
    }
}

static bool search_panel(struct tuning *tuning, search_strategy *strategy)
{
    enum recipe_search search = tuning->recipe->search;
    if (!strategy && search == RECIPE_SEARCH_SIGNED && tuning_steps_in_captures(tuning))
        return search_signed(tuning);
    if (!strategy)
        strategy = search == RECIPE_SEARCH_SCAN ? search_scan : search_fit;
    return search_by_readings(tuning, strategy);
}

bool choose_other_code(struct tuning *tuning, int code)
{
    struct move select = {.kind = MOVE_SELECT, .code = code};
    struct sample sample;
    return tuning_look(tuning, PHASE_JUDGE, code, select, &sample) && judge(tuning, sample);
}

bool choose_code(struct tuning *tuning, search_strategy *strategy)
{
    const struct recipe *recipe = tuning->recipe;
    if (!search_panel(tuning, strategy))
        return false;
    int code = tuning->record->code;
    if (tuning->record->mode != MODE_TUNE || chip_can_prove(recipe->chip, code))
        return true;
    bool goes_up = code == recipe->code_min ||
                   (code < recipe->code_max && tuning->record->curve.optimum_code > code);
    return choose_other_code(tuning, code + (goes_up ? 1 : -1));
}
