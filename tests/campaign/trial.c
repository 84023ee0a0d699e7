#include "tests/campaign/trial.h"

#include "common/random.h"
#include "common/text.h"
#include "daemon/run/run.h"
#include "daemon/station/devices.h"
#include "sim/costs.h"
#include "sim/panel.h"
#include "tests/campaign/repeats.h"

#include <math.h>
#include <string.h>

#define RECOVERY_NS (5 * NS_PER_S + COST_CA410_ZERO_NS)
#define RETRY_NS (500 * NS_PER_MS)

static const struct voltmeter_settings voltmeter = {VOLTMETER_FIRST_ADDRESS,
                                                    {{true, 0, 5}, {true, 1, 8}, {true, 2, 2}}};

static const struct pin_map basic_pins = {.of = {
                                              [SIGNAL_CE] = {.wired = true, .number = 8},
                                              [SIGNAL_CTL] = {.wired = true, .number = 9},
                                              [SIGNAL_PROG] = {.wired = true, .number = 10},
                                              [SIGNAL_WP] = {.wired = true, .number = 11},
                                              [SIGNAL_POWER] = {.wired = true, .number = 12},
                                              [SIGNAL_PRESENT] = {.wired = true, .number = 13},
                                          }};

struct stand {
    const struct trial *trial;
    const struct logbook *log;
    struct clock clock;
    struct usb_selector adapter;
    struct pin_map pins;
    struct sensor_settings sensor;
    struct recipe recipe;
    struct sim *sim;
    struct fixture fixture;
    bool is_aborted;
    struct account *account; /* of the run in hand */
};

static void request_abort(void *context)
{
    ((struct stand *)context)->is_aborted = true;
}

static void break_voltmeter(void *context)
{
    struct stand *stand = context;
    sim_set_wiring(stand->sim,
                   (struct sim_wiring){.voltmeter_fault = stand->trial->fault->voltmeter});
}

static enum reason stop_reason(void *context)
{
    return ((struct stand *)context)->is_aborted ? REASON_REQUESTED : REASON_NONE;
}

static bool record_intent(void *context, const struct record *record, struct error *error)
{
    struct stand *stand = context;
    struct account *account = stand->account;
    if (!store_update(stand->log->store, record, error))
        return false;
    if (account->intents++ == 0)
        account->writes_before_intent = sim_truth(stand->sim).eeprom_writes;
    account->intent_followed_abort |= stand->is_aborted;
    return true;
}

static bool load_panel(struct stand *stand, enum subject subject, uint64_t index,
                       struct error *error)
{
    struct sim_lot lot = {
        .seed = stand->trial->seed * 16 + stand->trial->part->lot,
        .defect = subject == SUBJECT_OVER_LIMIT ? SIM_DEFECT_OVER_LIMIT : SIM_DEFECT_NONE,
    };
    text_copy(lot.chip, sizeof lot.chip, stand->trial->part->chip);
    struct sim_panel panel = sim_panel_from_lot(&lot, index);
    panel.hides_last_bit = stand->trial->part->hides_last_bit;
    panel.writes_used = index == 0 ? stand->trial->part->writes_used : 0;
    if (subject == SUBJECT_DEAD_EEPROM) {
        panel.dead_eeprom = true;
        panel.stored_code =
            (int)lround(panel.optimum_code) ^ (stand->trial->part->dead_code_is_far ? 16 : 1);
    }
    /* Only the next panel is loaded at a time that depends on the fault. */
    repeats_set_light_origin(index == 0 ? 0 : clock_now_ns(&stand->clock));
    return sim_load(stand->sim, &panel, error);
}

static bool run_logged(struct stand *stand, struct account *account, struct error *error)
{
    struct sim_truth before = sim_truth(stand->sim);
    struct record *record = &account->record;
    stand->account = account;
    record_init(record);
    record_set_recipe(record, &stand->recipe);
    text_format(record->serial, sizeof record->serial, "P%lld",
                (long long)store_last_sequence(stand->log->store));
    text_copy(record->station, sizeof record->station, "campaign");
    text_copy(record->fixture, sizeof record->fixture, "A");
    record->sensor_count = 1;
    record->simulated = true;
    record->state = RUN_RUNNING;
    record->started_at_ms = clock_wall_ms(&stand->clock);
    if (!store_accept(stand->log->store, record, NULL, error))
        return false;

    struct run_plan plan = {.recipe = &stand->recipe, .writes_left = 1};
    struct run_hooks hooks = {
        .record_intent = record_intent, .stop_reason = stop_reason, .context = stand};
    run_panel(&stand->fixture, &plan, &hooks, record);
    account->truth = sim_truth(stand->sim);
    account->first_stored_code = before.stored_code;
    account->stored_fma_percent = sim_true_fma_percent(stand->sim, account->truth.stored_code);
    account->operations = account->truth.operations - before.operations;
    return store_finish(stand->log->store, record, error) &&
           store_read_run(stand->log->reader, record->id, record, error);
}

/* As an idle station does: ask the devices that are open, and open the others. */
static bool recover(struct stand *stand, struct error *error)
{
    sim_arm_fault(stand->sim, (struct sim_fault){.kind = SIM_FAULT_NONE});
    sim_plug(stand->sim, SIM_ADAPTER, true);
    sim_plug(stand->sim, 0, true);
    sim_set_wiring(stand->sim, (struct sim_wiring){0});
    stand->is_aborted = false;
    int64_t deadline_ns = clock_now_ns(&stand->clock) + RECOVERY_NS;
    while (!fixture_ping(&stand->fixture, error) || !fixture_connect(&stand->fixture, error)) {
        if (clock_now_ns(&stand->clock) > deadline_ns)
            return false;
        clock_sleep_ns(&stand->clock, RETRY_NS);
    }
    return clock_now_ns(&stand->clock) <= deadline_ns ||
           error_set(error, ERROR_TIMEOUT, "it took too long");
}

static void arm_fault(struct stand *stand)
{
    const struct trial *trial = stand->trial;
    struct random random = {trial->seed << 32 | (uint64_t)trial->operation};
    struct sim_fault fault = {
        .kind = trial->fault->kind,
        .operation = trial->operation,
        .seed = random_next(&random),
        .callback = trial->fault->voltmeter ? break_voltmeter : request_abort,
        .context = stand,
    };
    /*
     * Spread evenly in the logarithm, since the steps last from microseconds to a quarter
     * second.
     */
    if (trial->fault->is_late)
        fault.dip_delay_ns = (int64_t)exp(random_uniform(&random, log(200e3), log(250e6)));
    sim_arm_fault(stand->sim, fault);
}

static bool run_both_panels(struct stand *stand, struct evidence *evidence, struct error *error)
{
    const struct trial *trial = stand->trial;
    if (!fixture_connect(&stand->fixture, error) || !load_panel(stand, trial->subject, 0, error))
        return false;
    arm_fault(stand);
    if (!run_logged(stand, &evidence->faulted, error))
        return false;
    if (trial->fault->kind != SIM_FAULT_NONE && !sim_fault_struck(stand->sim, &evidence->device))
        return error_set(error, ERROR_INPUT, "the run has no operation %lld",
                         (long long)trial->operation);

    evidence->has_recovered = recover(stand, &evidence->recovery_error);
    evidence->recovered = sim_truth(stand->sim);
    return !evidence->has_recovered ||
           (load_panel(stand, SUBJECT_GOOD, 1, error) && run_logged(stand, &evidence->next, error));
}

static bool make_recipe(struct stand *stand, struct error *error)
{
    char json[256];
    text_format(json, sizeof json,
                "{\"chip\": \"%s\", \"refresh_hz\": 60, \"settle_ms\": 70, \"power_on_ms\": 150, "
                "\"power_off_ms\": 50, \"limit\": {\"metric\": \"fma_percent\", \"max\": 3}}",
                stand->trial->part->chip);
    return recipe_parse(NULL, "campaign", json, strlen(json), JSON_STRICT, &stand->recipe, NULL,
                        error);
}

bool trial_run(const struct trial *trial, const struct logbook *log, struct evidence *evidence,
               struct error *error)
{
    struct stand stand = {
        .trial = trial, .log = log, .sensor = {.driver = trial->sensor, .port = "probe"}};
    clock_init_virtual(&stand.clock, 0);
    bool has_voltmeter = trial->part->has_voltmeter;
    stand.pins = basic_pins;
    stand.pins.of[SIGNAL_VIDEO] = (struct pin){.wired = has_voltmeter, .number = 14};
    stand.pins.of[SIGNAL_BACKLIGHT] = (struct pin){.wired = has_voltmeter, .number = 15};
    struct sim_settings settings = {
        .seed = trial->seed,
        .clock = &stand.clock,
        .pins = stand.pins,
        .sensors = {{trial->sensor->name, .port = "probe"}},
        .sensor_count = 1,
    };
    if (has_voltmeter)
        settings.voltmeter = devices_simulated_voltmeter(&voltmeter);
    if (!make_recipe(&stand, error))
        return false;
    stand.sim = sim_new(&settings, error);
    if (!stand.sim)
        return false;
    stand.fixture.parts = (struct fixture_parts){sim_host(stand.sim),
                                                 &stand.clock,
                                                 &stand.adapter,
                                                 &stand.pins,
                                                 &stand.sensor,
                                                 1,
                                                 has_voltmeter ? &voltmeter : NULL};

    memset(evidence, 0, sizeof *evidence);
    int64_t sequence = store_last_sequence(log->store);
    bool ok = run_both_panels(&stand, evidence, error);
    evidence->closed_records = store_last_sequence(log->store) - sequence;
    fixture_disconnect(&stand.fixture);
    sim_free(stand.sim);
    return ok;
}
