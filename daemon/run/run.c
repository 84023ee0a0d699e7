#include "daemon/run/run.h"

#include "common/text.h"
#include "daemon/config/fixture_settings.h"
#include "daemon/run/choose.h"
#include "daemon/run/few_writes.h"
#include "daemon/run/measure.h"
#include "daemon/run/verify.h"

#include <math.h>

#define FIRST_BEAT_CHANCE 0.5 /* of a fixture of which nothing is known */

const char *run_step_name(enum run_step step)
{
    static const char *const names[STEP_COUNT] = {"power_up", "search", "program", "verify",
                                                  "make_safe"};
    return names[step];
}

/* NULL if every sensor gives one. */
static const struct sensor_driver *without_waveform(const struct sensor_settings *sensors,
                                                    int count)
{
    for (int i = 0; i < count; i++)
        if (!sensors[i].driver->gives_waveform)
            return sensors[i].driver;
    return NULL;
}

static bool all_stream(const struct fixture_parts *parts)
{
    for (int i = 0; i < parts->sensor_count; i++)
        if (!parts->sensors[i].driver->streams)
            return false;
    return true;
}

bool run_check(const struct recipe *recipe, const struct pin_map *pins,
               const struct voltmeter_settings *voltmeter, const struct sensor_settings *sensors,
               int sensor_count, struct error *error)
{
    const struct chip *chip = recipe->chip;
    for (int signal = 0; signal < SIGNAL_COUNT; signal++)
        if (chip->needs[signal] && !pins->of[signal].wired)
            return error_set(error, ERROR_INPUT,
                             "the %s needs a \"%s\" pin, and the fixture has none", chip->name,
                             signal_keys[signal]);
    if (chip->proof == PROOF_POWER_CYCLE && !pins->of[SIGNAL_POWER].wired &&
        !recipe->allow_unverified)
        return error_set(error, ERROR_INPUT,
                         "only a power cycle proves what the %s has stored, and the fixture has no "
                         "\"power\" pin; wire one, or set \"allow_unverified\" in the recipe",
                         chip->name);
    if (!voltage_check_address(voltmeter, chip, error))
        return false;
    if (recipe->has_divider && !chip_check_divider(chip, &recipe->divider, error))
        return false;
    for (int i = 0; i < sensor_count; i++) {
        const struct sensor_driver *driver = sensors[i].driver;
        if (recipe->refresh_hz < driver->refresh_min_hz ||
            (driver->refresh_max_hz > 0 && recipe->refresh_hz > driver->refresh_max_hz))
            return error_set(
                error, ERROR_INPUT, "a %s follows refresh rates of %g to %g Hz, and not %g Hz",
                driver->model, driver->refresh_min_hz, driver->refresh_max_hz, recipe->refresh_hz);
    }
    const char *metric = metric_name(recipe->limit.metric);
    const struct sensor_driver *fma_only = without_waveform(sensors, sensor_count);
    if (recipe->limit.metric != METRIC_FMA_PERCENT && fma_only)
        return error_set(error, ERROR_INPUT, "a %s gives no %s; state the limit as fma_percent",
                         fma_only->model, metric);
    if (isnan(limit_fma_percent(&recipe->limit, recipe->refresh_hz)))
        return error_set(error, ERROR_INPUT,
                         "%s has no value at %g Hz; state the limit as fma_percent", metric,
                         recipe->refresh_hz);
    return true;
}

/* The time-out spares the proof: cutting it short would waste a write, of which a chip has few. */
static enum reason stop_reason(void *context)
{
    const struct tuning *tuning = context;
    const struct run_hooks *hooks = tuning->hooks;
    enum reason reason = hooks->stop_reason ? hooks->stop_reason(hooks->context) : REASON_NONE;
    bool times_out = tuning->record->eeprom_writes == 0 && tuning_time_left_s(tuning) < 0;
    return reason == REASON_NONE && times_out ? REASON_TIMEOUT : reason;
}

static bool program(struct tuning *tuning)
{
    struct record *record = tuning->record;
    tuning_enter(tuning, STEP_PROGRAM);
    if (!few_writes_require_one(tuning) || !panel_may_continue(tuning->panel, &tuning->error))
        return false;
    record->eeprom_writes++;
    bool attempted = false;
    bool written = tuning->hooks->record_intent(tuning->hooks->context, record, &tuning->error) &&
                   panel_program(tuning->panel, &attempted, &tuning->error);
    if (!attempted)
        record->eeprom_writes--;
    return written;
}

/* A code that `is_kept` is proved first, and written only if it turns out not to be there. */
static bool store_code(struct tuning *tuning, const struct run_plan *plan, bool is_kept)
{
    for (; is_kept || program(tuning); is_kept = false) {
        tuning_enter(tuning, STEP_VERIFY);
        if (verify_stored_code(tuning))
            return true;
        int writes = tuning->record->eeprom_writes;
        if (tuning->verdict != REASON_VERIFY_FAILED || writes > plan->recipe->write_retries ||
            writes >= plan->writes_left || tuning_time_left_s(tuning) < 0)
            return false;
        /* A chip that can be read has its flicker judged only once it has shown the right code. */
        if (!tuning_reloads_unread(tuning) &&
            tuning->record->flicker.fma_percent > tuning->search.limit_percent)
            return false;
        tuning->verdict = REASON_NONE;
        struct move back = {.kind = MOVE_BEGIN, .code = tuning->record->code};
        if (!voltage_check_supplies(&tuning->voltage, &tuning->error) ||
            !panel_move(tuning->panel, back, &tuning->error))
            return false;
    }
    return false;
}

static bool tune(struct tuning *tuning, const struct run_plan *plan)
{
    struct record *record = tuning->record;
    bool is_kept = false;
    bool passed = choose_code(tuning, plan->strategy) && few_writes_keep_stored(tuning, &is_kept) &&
                  verify_is_possible(tuning) && store_code(tuning, plan, is_kept);
    if (passed)
        text_format(record->message, sizeof record->message,
                    record->verification == VERIFICATION_REGISTER_ONLY
                        ? "code %d is programmed, but the EEPROM is not verified"
                    : record->eeprom_writes == 0 ? "code %d was stored already, and is verified"
                                                 : "code %d is stored and verified",
                    record->code);
    return passed;
}

static enum reason run_sequence(struct tuning *tuning, const struct run_plan *plan)
{
    bool passed = tuning->record->mode == MODE_MEASURE ? measure_panel(tuning, plan->strategy)
                                                       : tune(tuning, plan);
    tuning_enter(tuning, STEP_MAKE_SAFE);
    enum reason cause = panel_finish(tuning->panel, &tuning->error);
    if (cause != REASON_NONE)
        return cause;
    /* Only the whole sequence passes, even if a step failed without saying why. */
    return passed || tuning->verdict != REASON_NONE ? tuning->verdict : REASON_INTERRUPTED;
}

/*
 * A moving average, in which each repeated reading has one vote. It rises fast and falls slowly,
 * because too low a figure could let a wrong code pass. Only a run that passed may raise it: the
 * scatter of another may come from a fault of its own.
 */
static void learn_noise(struct fixture *fixture, struct scatter scatter, bool has_passed)
{
    if (scatter.repeats == 0)
        return;
    double excess = scatter.squares / scatter.repeats - fixture->repeat_variance;
    if (excess < 0 || has_passed)
        fixture->repeat_variance += excess * (1 - pow(excess > 0 ? 0.75 : 0.9, scatter.repeats));
}

/*
 * A beat can be too slow to show on one panel, so the chance of one rises at once and falls slowly.
 * The least chance keeps a short watch on every panel. All three were tuned on the benchmark.
 */
static void learn_beat(struct fixture *fixture, const struct tuning *tuning)
{
    const struct beat beat = tuning->beat;
    const double most = 0.995, kept_share = 0.7, least = 0.01;
    bool has_curve = !isnan(tuning->record->curve.optimum_code);
    /* A panel of an odd shape can pass for a beat, but then no circle is ever found. */
    bool is_unproved =
        beat_is_likely(beat) && (beat.doubt_percent > beat.percent / 4 || !has_curve);
    if (beat.doubt_percent == 0 || is_unproved)
        return;
    fixture->beat_chance =
        fmin(fmax(fmax(beat.chance, kept_share * tuning->search.beat_chance), least), most);
    if (has_curve) /* a search that gave up has not shown that the beat is gone */
        fixture->beat_percent = beat_is_likely(beat) ? beat.percent : 0;
}

void run_panel(struct fixture *fixture, const struct run_plan *plan, const struct run_hooks *hooks,
               struct record *record)
{
    const struct recipe *recipe = plan->recipe;
    struct tuning tuning = {
        .recipe = recipe,
        .hooks = hooks,
        .record = record,
        .clock = fixture->parts.clock,
        .started_ns = clock_now_ns(fixture->parts.clock),
        .sensor_count = fixture->parts.sensor_count,
        .can_cycle_power = adapter_has(fixture->adapter, SIGNAL_POWER),
        .has_voltmeter = voltmeter_has(fixture->parts.voltmeter, NODE_VCOM),
        .noise_factor = 1,
        .learnt_noise_percent = sqrt(fixture->repeat_variance),
        .has_waveforms = !without_waveform(fixture->parts.sensors, fixture->parts.sensor_count),
        .search = {.code_min = recipe->code_min,
                   .code_max = recipe->code_max,
                   .chip_codes = recipe->chip->codes,
                   .is_counter = chip_is_counter(recipe->chip),
                   .can_steer = all_stream(&fixture->parts) && !chip_is_counter(recipe->chip) &&
                                !fixture->had_near_tone,
                   .beat_chance =
                       fixture->beat_chance > 0 ? fixture->beat_chance : FIRST_BEAT_CHANCE,
                   .beat_percent = fixture->beat_percent,
                   .limit_percent = limit_fma_percent(&recipe->limit, recipe->refresh_hz),
                   .history = plan->history,
                   .history_count = plan->history_count,
                   .samples = tuning.samples},
    };
    struct stop_check stop = {stop_reason, &tuning};
    tuning.panel = panel_new(fixture, recipe, stop, &tuning.error);
    tuning.voltage = (struct voltage_proof){
        .panel = tuning.panel,
        .recipe = recipe,
        .voltmeter =
            voltmeter_on(fixture->adapter, fixture->parts.voltmeter, recipe->chip->bus_free_us),
    };
    record->reason = tuning.panel ? run_sequence(&tuning, plan) : REASON_INTERRUPTED;
    if (tuning.error.kind != ERROR_NONE)
        text_copy(record->message, sizeof record->message, tuning.error.message);
    if (record->reason == REASON_NONE && record->mode == MODE_TUNE)
        scatter_add_pair(&tuning.scatter, record->flicker.fma_percent - tuning.judged.fma_percent);
    learn_noise(fixture, tuning.scatter, record->reason == REASON_NONE);
    fixture->had_near_tone = light_has_near_tone(&tuning.light);
    learn_beat(fixture, &tuning);
    if (record->simulated && chip_is_sites_own(recipe->chip))
        text_append(record->message, sizeof record->message, "; " CHIP_STAND_IN_NOTE);
    record->outcome = reason_outcome(record->reason);
    record->duration_ms = (clock_now_ns(tuning.clock) - tuning.started_ns) / NS_PER_MS;
    record->state = RUN_DONE;
}
