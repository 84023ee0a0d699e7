/*
 * A round is four readings at two levels. Some are reached by selecting a code, and the others from
 * the code that the chip reloads from its EEPROM. If that is the recorded code, both ways give the
 * same light.
 *
 * A counter that should hold 140, with a reach of 6:
 *
 *     count from an end stop to 134, and on to 146    the line is at -3.1 % and +2.9 %
 *     reload and count +6; reload and count -6        +2.9 % and -3.1 %: it holds 140
 *                                                     +3.4 % and -2.6 %: it holds 141
 *
 * The mirrored order lets a fit tell that offset from a steady drift. A chip that hides its last
 * bit cannot be stepped from what it holds, so its round is: as reloaded, 140, another code, 140.
 * The other code only shows how large one step is.
 */
#include "daemon/run/light_proof.h"

#include "daemon/run/rounds.h"

#include <math.h>
#include <stdlib.h>

enum {
    LEAST_REACH = 4,
    MOST_REACH = 24,
};

#define LEAST_SWING_SHARE 0.3 /* of the curve's; assumed to cover the points of one panel */
/* Three rounds and two, counted in full rounds: unequal ones are worth a little less. */
#define TRUSTED_ROUNDS 2.5
#define BACKED_ROUNDS 1.5

/* Tuned on the simulator. */
#define TRANSIENT_SHARE 0.005 /* of the reach: what a reading may be off by in any light */
#define LAGGING_SHARE 0.01    /* a panel with more of a step still to come waits longer */

#define SPARE_FACTOR 2 /* one sequential test in ten takes twice its average */
/* A test against a code on either side, in whole rounds and beside ions, takes this much longer. */
#define BOTH_SIDES_FACTOR 1.5
#define ROUND_USUAL_MAX_S 2.0
#define ROUND_MAX_S 3.0
#define LONG_PROOF_ROUNDS 6  /* one that needs more takes longer rounds, for fewer transfers */
#define ROUND_MAX_TURNS 0.15 /* of a beat: a capture's fit follows it no further */
#define USEFUL_SHARE 0.8     /* of a capture; the rest goes on steps */
#define DWELL_MIN_SETTLES 1.4
#define DWELL_MIN_PERIODS 3
/* This many widths of the floor away, a figure without a sign has 95 % of the full slope. */
#define REACH_FLOORS 3

struct round_plan {
    struct capture_plan capture;
    int level_code[2];
};

static bool is_counter(const struct tuning *tuning)
{
    return chip_is_counter(tuning->recipe->chip);
}

bool light_proof_is_needed(struct tuning *tuning)
{
    return !tuning->has_voltmeter && tuning_reloads_unread(tuning);
}

static bool compares_twins(const struct tuning *tuning)
{
    return !is_counter(tuning) && !tuning_steps_in_captures(tuning);
}

/* What the sensor should give at a code, with the sign of the flank that it is on. */
static double expected_percent(const struct tuning *tuning, double code)
{
    const struct curve *curve = &tuning->record->curve;
    double distance = code - curve->optimum_code;
    return tuning_steps_in_captures(tuning) ? curve_flank(curve, distance)
                                            : copysign(curve_at(curve, code), distance);
}

static double step_at(const struct tuning *tuning, int code)
{
    double here = expected_percent(tuning, code);
    return fmin(here - expected_percent(tuning, code - 1),
                expected_percent(tuning, code + 1) - here);
}

static double twin_step(const struct curve *curve, int code)
{
    return fabs(curve_at(curve, code ^ 1) - curve_at(curve, code));
}

static double noise_in_a_second(const struct tuning *tuning)
{
    if (tuning->light.line_hz > 0)
        return tuning->light.noise_percent;
    /* A single reading's taper uses about half of its window. */
    return tuning->judged.noise_percent * sqrt(flicker_window_s(tuning->recipe->refresh_hz) / 2);
}

double light_proof_duration_s(double noise_percent, double step_percent)
{
    /* The offset is the difference of two halves of the time, so its variance is fourfold. */
    return BOTH_SIDES_FACTOR * 2 * LOG_ODDS_NEEDED * 4 * pow(noise_percent / step_percent, 2) /
           USEFUL_SHARE;
}

static bool lags(const struct tuning *tuning)
{
    return tuning->record->curve.lag_share > LAGGING_SHARE;
}

static double least_round_s(const struct tuning *tuning)
{
    const struct recipe *recipe = tuning->recipe;
    double dwell_s = fmax(DWELL_MIN_SETTLES * recipe->settle_ms / 1000 * (lags(tuning) ? 3 : 1),
                          2 * DWELL_MIN_PERIODS / recipe->refresh_hz);
    return fmin(ROUND_READINGS * dwell_s, ROUND_MAX_S);
}

static double round_duration_s(const struct tuning *tuning)
{
    double needed_s =
        light_proof_duration_s(noise_in_a_second(tuning), tuning->record->curve.slope_percent);
    double least_s = fmax(least_round_s(tuning), fmin(needed_s / LONG_PROOF_ROUNDS, ROUND_MAX_S));
    for (int k = 0; k < tuning->light.tone_count; k++)
        needed_s =
            fmax(needed_s, 4 / fabs(tuning->light.tones[k].frequency_hz - tuning->light.line_hz));
    return fmax(least_s, fmin(needed_s, ROUND_USUAL_MAX_S));
}

/* A doubt that is not noise comes from transients, and a longer round has less of them. */
static double later_duration_s(const struct tuning *tuning, int number)
{
    double first_s = round_duration_s(tuning);
    double longest_s = capture_longest_s(fmax(first_s, ROUND_USUAL_MAX_S), number);
    double duration_s = fmin(first_s * (1 + number), longest_s);
    if (tuning->beat.hz * duration_s > ROUND_MAX_TURNS)
        duration_s = ROUND_MAX_TURNS / tuning->beat.hz;
    return fmax(duration_s, least_round_s(tuning));
}

/* Clear of the floor and of the noise. It varies, as a DAC's steps are uneven. */
static int reach_codes(const struct tuning *tuning, int number)
{
    const struct curve *curve = &tuning->record->curve;
    double clear_percent = REACH_FLOORS * curve->floor_percent;
    if (tuning_steps_in_captures(tuning))
        clear_percent =
            fmax(clear_percent, 12 * noise_in_a_second(tuning) / sqrt(round_duration_s(tuning)));
    double least = tuning_steps_in_captures(tuning) ? LEAST_REACH : 2 * LEAST_REACH;
    return (int)fmin(fmax(ceil(clear_percent / curve->slope_percent), least), MOST_REACH) +
           number / 2 % 3;
}

/*
 * The levels keep within the recipe's codes, and off the end stops, which would swallow a count.
 * They also keep off the code itself, because a power dip there reloads the EEPROM without changing
 * the light.
 */
static void choose_levels(const struct tuning *tuning, int number, int level_code[2])
{
    const struct recipe *recipe = tuning->recipe;
    int code = tuning->record->code, reach = reach_codes(tuning, number);
    int below = code - (recipe->code_min > 1 ? recipe->code_min : 1);
    int above = clamp_int(recipe->code_max, 0, recipe->chip->codes - 2) - code;
    int low = code - (below < reach ? below : reach), high = code + (above < reach ? above : reach);
    int room = below > above ? below : above, other_room = below + above - room;
    if (other_room < 2 || (other_room < reach && room > 2 * reach)) { /* both on one side */
        int far = room < 3 * reach ? room : 3 * reach, near = clamp_int(far / 3, 2, far);
        low = code + (above > below ? near : -far);
        high = code + (above > below ? far : -near);
    }
    /* Ions follow the level a little. Turning every other round upside down cancels that. */
    level_code[number % 2] = low;
    level_code[1 - number % 2] = high;
    if (is_counter(tuning))
        return;
    level_code[1] = compares_twins(tuning) ? code ^ 1 : level_code[0];
    level_code[0] = code;
}

/* What one code changes in a round at these levels. */
static double step_between(const struct tuning *tuning, const int level_code[2])
{
    const struct curve *curve = &tuning->record->curve;
    return is_counter(tuning)
               ? (step_at(tuning, level_code[0]) + step_at(tuning, level_code[1])) / 2
               : curve->slope_percent * (1 - fabs(curve->asymmetry));
}

/* The first round, and any after one that `differed`, also show whether pulses get lost. */
static void plan_round(const struct tuning *tuning, int number, bool differed,
                       struct round_plan *plan)
{
    static const struct pattern {
        enum move_kind kind;
        int level;
    } counted[ROUND_READINGS] = {{MOVE_BEGIN, 0},
                                 {MOVE_SELECT, 1},
                                 {MOVE_RECALL, 1},
                                 {MOVE_RECALL, 0}},
      cycled[ROUND_READINGS] = {
          {MOVE_POWER_CYCLE, 0}, {MOVE_BEGIN, 0}, {MOVE_SELECT, 1}, {MOVE_SELECT, 0}};
    int code = tuning->record->code;
    *plan = (struct round_plan){
        .capture = {.count = ROUND_READINGS, .duration_s = later_duration_s(tuning, number)}};
    choose_levels(tuning, number, plan->level_code);
    bool waits = number > 0 || lags(tuning);
    for (int i = 0; i < ROUND_READINGS; i++) {
        struct pattern pattern = is_counter(tuning) ? counted[i] : cycled[i];
        int level_code = plan->level_code[pattern.level];
        plan->capture.dwells[i] = (struct planned_dwell){
            .move = {.kind = pattern.kind,
                     .code = pattern.kind == MOVE_RECALL ? level_code - code : level_code,
                     .extra_settles = waits ? 2 : 0,
                     .checks_count = number == 0 || differed},
            .code = level_code,
            .reloaded = pattern.kind == MOVE_RECALL || pattern.kind == MOVE_POWER_CYCLE,
            .share = 1.0 / ROUND_READINGS};
    }
    /* A counter rests at its stored code, where it gathers no charge. */
    plan->capture.next.kind = is_counter(tuning) ? MOVE_RECALL : MOVE_NONE;
    struct move *first = &plan->capture.dwells[0].move;
    if (first->kind == MOVE_POWER_CYCLE) {
        /* The first round finds it reloaded. The later ones wait ever longer for a drift to end. */
        first->kind = number == 0 ? MOVE_NONE : MOVE_POWER_CYCLE;
        first->extra_settles = 4 * clamp_int(number, 0, 5);
    }
}

static double clarity(const struct stepped_capture *capture)
{
    struct swing swing = capture_swing(capture);
    return cabs(swing.percent) / swing.error_percent;
}

static struct round start_round(const struct tuning *tuning, const struct round_plan *plan)
{
    struct round round = {.step_percent = step_between(tuning, plan->level_code),
                          .beat_percent = tuning->beat.percent};
    double reach_percent = round.step_percent * abs(plan->level_code[1] - plan->level_code[0]) / 2;
    for (int i = 0; i < ROUND_READINGS; i++) {
        round.readings[i].level = plan->capture.dwells[i].code != plan->level_code[0];
        round.readings[i].reloaded = plan->capture.dwells[i].reloaded;
        round.covariance[i][i] = pow(TRANSIENT_SHARE * reach_percent, 2);
    }
    return round;
}

static double ions_percent(const struct tuning *tuning, const struct round *round,
                           struct charge charge)
{
    return compares_twins(tuning)
               ? 0
               : -round->step_percent * charge_about(charge, tuning->record->curve.optimum_code);
}

/* Of each line, the part along the way from the lower level to the higher. */
static bool capture_round(struct tuning *tuning, const struct capture_plan *plan,
                          struct round *round)
{
    struct stepped_capture captures[SENSORS_MAX];
    if (!tuning_capture(tuning, PHASE_VERIFY, plan, captures))
        return false;
    const struct stepped_capture *clearest = captures;
    for (int i = 1; i < tuning->sensor_count; i++)
        if (clarity(&captures[i]) > clarity(clearest))
            clearest = &captures[i];
    double complex direction = cexp(I * carg(capture_swing(clearest).percent));
    for (int a = 0; a < ROUND_READINGS; a++) {
        struct round_reading *reading = &round->readings[a];
        reading->percent = creal(clearest->lines.percent[a] / direction);
        reading->ions_percent = ions_percent(tuning, round, clearest->charges[a]);
        reading->beat_angle = 2 * M_PI * tuning->beat.hz *
                              (dwell_middle_s(&clearest->dwells[a]) - clearest->duration_s / 2);
        for (int b = 0; b < ROUND_READINGS; b++)
            round->covariance[a][b] += dwell_lines_covariance(&clearest->lines, a, b, direction);
    }
    return true;
}

static bool read_round(struct tuning *tuning, const struct capture_plan *plan, struct round *round)
{
    for (int i = 0; i < ROUND_READINGS; i++) {
        const struct planned_dwell *planned = &plan->dwells[i];
        struct sample sample;
        if (!tuning_read(tuning, PHASE_VERIFY, planned->code, planned->move,
                         i + 1 < ROUND_READINGS ? planned[1].move : plan->next, &sample))
            return false;
        bool is_below = is_counter(tuning) && planned->code < tuning->record->curve.optimum_code;
        round->readings[i].percent = is_below ? -sample.fma_percent : sample.fma_percent;
        round->readings[i].ions_percent = ions_percent(tuning, round, sample.charge);
        round->covariance[i][i] += pow(tuning_noise_percent(tuning, &sample), 2);
    }
    return true;
}

static enum finding add_round(const struct tuning *tuning, const int codes[2],
                              const struct round *round, struct rounds *rounds)
{
    struct estimate estimate;
    if (is_counter(tuning) && round_is_grossly_off(round))
        return FINDING_DIFFERENT;
    if (!round_estimate(round, &estimate))
        return FINDING_UNSURE;
    if (compares_twins(tuning)) {
        /* A false reading of the twin must not make the step look larger than one code can be. */
        estimate.step_percent =
            fmax(fmin(estimate.swing_percent, round->step_percent), -round->step_percent);
    } else {
        /* Light that no longer follows the code would agree with anything. */
        double expected = expected_percent(tuning, codes[1]) - expected_percent(tuning, codes[0]);
        double share = estimate.swing_percent / expected;
        if (!(share > LEAST_SWING_SHARE))
            return FINDING_UNSURE;
        /* The curve is the worst point's, and the clearest sensor may see a shallower one. */
        estimate.step_percent *= fmin(share, 1);
    }
    rounds->estimates[rounds->count++] = estimate;
    return rounds_weigh(rounds);
}

/*
 * A power dip while a counter is counted from its end stop leaves it at the stored code, plus the
 * pulses still to come. By chance that can be just where the reloaded readings go, and then a wrong
 * code would agree with itself. But the counted readings are then off the search's curve.
 */
static bool count_is_confirmed(const struct tuning *tuning, const struct capture_plan *plan,
                               const struct round *round)
{
    double off_percent = 0;
    for (int i = 0; i < ROUND_READINGS / 2; i++)
        off_percent += round->readings[i].percent - expected_percent(tuning, plan->dwells[i].code);
    return !is_counter(tuning) || fabs(off_percent / 2) < round->step_percent / 2;
}

static bool reject_as_unsteady(struct tuning *tuning, const char *consequence)
{
    char light[160];
    if (tuning->light.line_hz > 0)
        light_describe(&tuning->light, light, sizeof light);
    else
        text_format(light, sizeof light, "noise of %.2g points in a reading",
                    tuning_noise_percent(tuning, &tuning->judged));
    return tuning_reject(tuning, REASON_UNSTABLE,
                         "the light is too unsteady to prove that the EEPROM holds code %d%s: it "
                         "has %s, and one code is %.2g points",
                         tuning->record->code, consequence, light,
                         tuning->record->curve.slope_percent);
}

bool light_proof_can_succeed(struct tuning *tuning)
{
    int level_code[2];
    choose_levels(tuning, 0, level_code);
    double step_percent = compares_twins(tuning)
                              ? twin_step(&tuning->record->curve, tuning->record->code)
                              : step_between(tuning, level_code);
    double figure_rounds =
        2 * LOG_ODDS_NEEDED * pow(tuning_noise_percent(tuning, &tuning->judged) / step_percent, 2);
    bool fits =
        tuning_steps_in_captures(tuning)
            ? light_proof_fits_in(light_proof_duration_s(noise_in_a_second(tuning), step_percent))
            : SPARE_FACTOR * figure_rounds <= ROUNDS_MAX;
    return fits || reject_as_unsteady(tuning, ", so nothing was written");
}

bool light_proof_fits_in(double duration_s)
{
    return SPARE_FACTOR * duration_s <= ROUNDS_MAX * ROUND_MAX_S;
}

bool light_proof_run(struct tuning *tuning, bool first_may_do)
{
    struct rounds rounds = {.states_noise = tuning_steps_in_captures(tuning)};
    bool differed = false;
    for (int number = 0; number < ROUNDS_MAX; number++) {
        struct round_plan plan;
        plan_round(tuning, number, differed, &plan);
        struct round round = start_round(tuning, &plan);
        if (!(tuning_steps_in_captures(tuning) ? capture_round(tuning, &plan.capture, &round)
                                               : read_round(tuning, &plan.capture, &round)))
            return false;
        enum finding finding = add_round(tuning, plan.level_code, &round, &rounds);
        bool is_trusted = rounds_worth(&rounds) >= TRUSTED_ROUNDS;
        bool may_end_early =
            (number == 0 && first_may_do) || (tuning_steps_in_captures(tuning) && !differed);
        bool is_backed = rounds_worth(&rounds) > BACKED_ROUNDS ||
                         count_is_confirmed(tuning, &plan.capture, &round);
        if (finding == FINDING_SAME && (is_trusted || (may_end_early && is_backed)))
            return true;
        if (finding == FINDING_DIFFERENT && (differed || is_trusted))
            return tuning_reject(tuning, REASON_VERIFY_FAILED,
                                 "the light shows that the EEPROM does not hold code %d",
                                 tuning->record->code);
        /* A power dip can spoil one round, so a quick failure must be found a second time. */
        if (finding == FINDING_DIFFERENT) {
            differed = true;
            rounds.count = 0;
        }
    }
    return reject_as_unsteady(tuning, "");
}

int light_provable_code(struct tuning *tuning, struct sample best)
{
    const struct curve *curve = &tuning->record->curve;
    if (!light_proof_is_needed(tuning) || !compares_twins(tuning) || isnan(curve->optimum_code))
        return best.code;
    double enough_percent = 8 * best.noise_percent; /* for a proof in one round */
    int nearest = clamp_int((int)lround(curve->optimum_code), best.code - 1, best.code + 1);
    int side = curve->optimum_code < nearest ? -1 : 1;
    const int candidates[] = {nearest, nearest + side, nearest - side};
    int code = best.code;
    for (size_t i = 0; i < COUNT_OF(candidates) && twin_step(curve, code) < enough_percent; i++) {
        int other = candidates[i];
        /* It must be clearly easier to prove, and pass even if the curve is a little off. */
        if (other >= tuning->recipe->code_min && other <= tuning->recipe->code_max &&
            curve_at(curve, other) + enough_percent < tuning->search.limit_percent &&
            twin_step(curve, other) > 1.3 * twin_step(curve, code))
            code = other;
    }
    return code;
}
