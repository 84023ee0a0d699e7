#include "daemon/run/panel.h"

#include "daemon/run/panel_state.h"

#include <math.h>
#include <stdlib.h>

enum {
    SWING_SETTLES = 3, /* a counter's swing to an end stop is far larger than any other step */
};

#define STOP_CHECK_NS (50 * NS_PER_MS)

#define DISCHARGE_MAX_S 1.5
#define DISCHARGE_ROOM_MIN_CODES 8 /* nearer to the end of the range, it would take too long */
/* Roughly what a counter takes, for planning a capture; its driver keeps the exact times. */
#define COUNT_S 0.0004
#define RECALL_S 0.025
/* A dwell has room for a move of this length. A busy computer or USB hub can take far longer. */
#define MOVE_ALLOWED_S 0.004
#define DELAY_MAX_S 0.4 /* for five moves, within the 5 s that a sensor can capture */

struct panel *panel_new(struct fixture *fixture, const struct recipe *recipe,
                        struct stop_check stop, struct error *error)
{
    struct panel *panel = allocate(1, sizeof *panel, error);
    if (!panel)
        return NULL;
    *panel = (struct panel){
        .fixture = fixture,
        .recipe = recipe,
        .clock = fixture->parts.clock,
        .stop = stop,
        .calibrator = calibrator_new(recipe->chip, fixture->adapter, fixture->parts.clock,
                                     recipe->program_pulse_us, error),
        .readout = {.fixture = fixture, .timing = recipe_timing(recipe)},
        .stored_code = recipe->chip->codes / 2, /* as chips are delivered */
        .optimum_code = NAN,
    };
    adapter_use_sequence(fixture->adapter, &recipe->sequence);
    if (panel->calibrator)
        return panel;
    free(panel);
    return NULL;
}

struct calibrator *panel_calibrator(struct panel *panel)
{
    return panel->calibrator;
}

static bool stop_for(struct panel *panel, enum reason reason, struct error *error)
{
    panel->stop_reason = reason;
    return error_set(error, ERROR_STOPPED, "%s",
                     reason == REASON_PANEL_REMOVED ? "the panel is not seated in the fixture"
                     : reason == REASON_SHUTDOWN    ? "the station was shut down"
                     : reason == REASON_TIMEOUT ? "the run took longer than the recipe's timeout_ms"
                     : reason == REASON_REQUESTED ? "the run was stopped on request"
                                                  : reason_name(reason));
}

bool panel_may_continue(struct panel *panel, struct error *error)
{
    enum reason reason = panel->stop.reason ? panel->stop.reason(panel->stop.context) : REASON_NONE;
    return reason == REASON_NONE || stop_for(panel, reason, error);
}

bool panel_wait_until(struct panel *panel, int64_t until_ns, struct error *error)
{
    while (panel_may_continue(panel, error)) {
        int64_t left_ns = until_ns - clock_now_ns(panel->clock);
        if (left_ns <= 0)
            return true;
        clock_sleep_ns(panel->clock, left_ns < STOP_CHECK_NS ? left_ns : STOP_CHECK_NS);
    }
    return false;
}

static int64_t from_now(const struct panel *panel, int duration_ms)
{
    return clock_now_ns(panel->clock) + duration_ms * NS_PER_MS;
}

bool panel_wait_ms(struct panel *panel, int duration_ms, struct error *error)
{
    return panel_wait_until(panel, from_now(panel, duration_ms), error);
}

static bool power_off(struct panel *panel, struct error *error)
{
    bool safe = adapter_make_safe(panel->fixture->adapter, error);
    panel->fixture->power_off_ns = clock_now_ns(panel->clock);
    return safe;
}

static bool wait_while_off(struct panel *panel, struct error *error)
{
    int64_t off_ns = panel->recipe->power_off_ms * NS_PER_MS;
    return panel_wait_until(panel, panel->fixture->power_off_ns + off_ns, error);
}

static bool power_on(struct panel *panel, struct error *error)
{
    if (!adapter_set(panel->fixture->adapter, SIGNAL_POWER, true, error))
        return false;
    panel->steady_ns = from_now(panel, panel->recipe->power_on_ms);
    panel->powered_ns = panel->charge_ns = clock_now_ns(panel->clock);
    panel->code = panel->stored_code;
    panel->is_counted = false;
    return true;
}

void panel_follow_code(struct panel *panel, int code, int64_t until_ns)
{
    panel->charge =
        charge_after(panel->charge, panel->code, code, seconds(until_ns - panel->charge_ns));
    double lags = seconds(until_ns - panel->charge_ns) / readout_lag_s(&panel->readout);
    double ramp_share = lags > 0 ? (1 - exp(-lags)) / lags : 1;
    panel->late_codes = panel->late_codes * exp(-lags) + ramp_share * (code - panel->code);
    panel->charge_ns = until_ns;
    if (code != panel->code)
        panel->moved_ns = until_ns;
    panel->code = code;
}

/* Presses a counter against an end stop, from where its count is known. */
static bool swing_to_end(struct panel *panel, struct move move, struct error *error)
{
    int top = panel->recipe->chip->codes - 1;
    panel->swung_down = move.checks_count            ? !panel->swung_down
                        : isnan(panel->optimum_code) ? move.code <= top - move.code
                                                     : panel_charge(panel) > 0;
    int end = panel->swung_down ? 0 : top;
    if (!calibrator_begin(panel->calibrator, end, error))
        return false;
    /* It gets pulses for the whole range, and so spends the rest of the time at the end stop. */
    int64_t now_ns = clock_now_ns(panel->clock);
    panel_follow_code(
        panel, end, panel->charge_ns + (now_ns - panel->charge_ns) * abs(end - panel->code) / top);
    panel_follow_code(panel, end, now_ns);
    return true;
}

bool panel_needs_swing(const struct panel *panel, struct move move)
{
    return chip_is_counter(panel->recipe->chip) &&
           (move.kind == MOVE_BEGIN || (move.kind == MOVE_SELECT && !panel->is_counted));
}

double panel_move_duration_s(const struct panel *panel, struct move move, int from_code)
{
    if (!chip_is_counter(panel->recipe->chip))
        return 0;
    return move.kind == MOVE_RECALL ? RECALL_S + COUNT_S * abs(move.code)
                                    : COUNT_S * abs(move.code - from_code);
}

void panel_note_delay(struct panel *panel, double delay_s)
{
    panel->delay_s = fmax(fmin(delay_s - MOVE_ALLOWED_S, DELAY_MAX_S), 0.9 * panel->delay_s);
}

bool panel_drive(struct panel *panel, struct move move, struct error *error)
{
    struct calibrator *calibrator = panel->calibrator;
    int code = move.code;
    panel_follow_code(panel, panel->code, clock_now_ns(panel->clock));
    if (move.kind == MOVE_POWER_CYCLE)
        return power_off(panel, error) && wait_while_off(panel, error) && power_on(panel, error);
    bool swings = panel_needs_swing(panel, move), driven;
    int64_t started_ns = panel->charge_ns;
    double needed_s = panel_move_duration_s(panel, move, panel->code);
    panel->is_counted = false;
    if (move.kind == MOVE_RECALL) {
        code = clamp_int(panel->stored_code + move.code, 0, panel->recipe->chip->codes - 1);
        driven = calibrator_recall(calibrator, error) &&
                 (move.code == 0 || calibrator_step(calibrator, move.code, error));
        panel_follow_code(panel, panel->stored_code, started_ns);
        int64_t counting_ns = llround(COUNT_S * abs(move.code) * NS_PER_S);
        if (clock_now_ns(panel->clock) - counting_ns > started_ns)
            panel_follow_code(panel, panel->stored_code, clock_now_ns(panel->clock) - counting_ns);
    } else if (move.kind == MOVE_BEGIN && !swings) {
        driven = calibrator_begin(calibrator, code, error);
    } else {
        driven = panel->is_counted = (!swings || swing_to_end(panel, move, error)) &&
                                     calibrator_select(calibrator, code, error);
    }
    panel_follow_code(panel, code, clock_now_ns(panel->clock));
    if (!swings && move.kind != MOVE_BEGIN)
        panel_note_delay(panel, seconds(panel->charge_ns - started_ns) - needed_s);
    return driven;
}

bool panel_move(struct panel *panel, struct move move, struct error *error)
{
    panel->ahead = (struct move){.kind = MOVE_NONE};
    if (move.kind == MOVE_NONE)
        return true;
    int settles = panel_needs_swing(panel, move) ? SWING_SETTLES : 1 + move.extra_settles;
    if (!panel_drive(panel, move, error))
        return false;
    int64_t from_ns = move.may_be_made ? panel->moved_ns : clock_now_ns(panel->clock);
    int64_t settled_ns = from_ns + panel->recipe->settle_ms * NS_PER_MS * settles;
    if (settled_ns > panel->steady_ns)
        panel->steady_ns = settled_ns;
    panel->ahead = move;
    return true;
}

/* Takes control without a step. A chip that tells no usable code goes to mid-range. */
static bool begin_as_found(struct panel *panel, struct error *error)
{
    const struct recipe *recipe = panel->recipe;
    struct error fault;
    int held;
    bool was_read = calibrator_read_register(panel->calibrator, &held, &fault);
    if (was_read && chip_has_code(recipe->chip, held)) {
        panel->code = panel->stored_code = held;
        return panel_drive(panel, (struct move){.kind = MOVE_BEGIN, .code = held}, error);
    }
    if (!was_read && fault.kind == ERROR_ADAPTER) {
        *error = fault;
        return false;
    }
    struct move middle = {.kind = MOVE_BEGIN, .code = (recipe->code_min + recipe->code_max) / 2};
    return panel_move(panel, middle, error);
}

bool panel_power_up(struct panel *panel, int code, struct error *error)
{
    struct fixture *fixture = panel->fixture;
    if (!wait_while_off(panel, error))
        return false;
    for (int i = 0; i < fixture->parts.sensor_count; i++)
        if (!sensor_zero(fixture->sensors[i], adapter_has(fixture->adapter, SIGNAL_POWER), error))
            return false;
    if (!power_on(panel, error) || !panel_wait_until(panel, panel->steady_ns, error))
        return false;
    if (code == CODE_UNTOUCHED)
        return readout_prepare(&panel->readout, error);
    if (!(code == CODE_AS_FOUND
              ? begin_as_found(panel, error)
              : panel_move(panel, (struct move){.kind = MOVE_BEGIN, .code = code}, error)))
        return false;
    panel->ahead = (struct move){.kind = MOVE_SELECT, .code = panel->code};
    return readout_prepare(&panel->readout, error);
}

void panel_expect_optimum(struct panel *panel, double code)
{
    panel->optimum_code = code;
}

struct charge panel_charge_at(const struct panel *panel, int64_t at_ns)
{
    return charge_after(panel->charge, panel->code, panel->code, seconds(at_ns - panel->charge_ns));
}

double panel_charge(const struct panel *panel)
{
    return charge_about(panel_charge_at(panel, clock_now_ns(panel->clock)), panel->optimum_code) /
           chip_tolerance_codes(panel->recipe->chip);
}

bool panel_discharge(struct panel *panel, double tolerated, bool settles_fully, struct error *error)
{
    const struct recipe *recipe = panel->recipe;
    struct move back = {.kind = MOVE_SELECT,
                        .code = panel->code,
                        .extra_settles = settles_fully ? SWING_SETTLES - 1 : 0};
    bool was_too_high = panel_charge(panel) > 0;
    struct move away = {.kind = MOVE_SELECT,
                        .code = was_too_high ? recipe->code_min : recipe->code_max};
    double room_codes = (panel->optimum_code - away.code) / chip_tolerance_codes(recipe->chip);
    if (fabs(panel_charge(panel)) < tolerated ||
        (was_too_high ? room_codes : -room_codes) < DISCHARGE_ROOM_MIN_CODES)
        return true;
    int64_t left_ns = clock_now_ns(panel->clock);
    if (!panel_move(panel, away, error))
        return false;
    /* A counter's way back takes as long as its way there, and does a part of the work. */
    double stay_s = panel_charge(panel) / room_codes - seconds(panel->charge_ns - left_ns) / 2;
    return panel_wait_until(panel,
                            panel->charge_ns + llround(fmin(stay_s, DISCHARGE_MAX_S) * NS_PER_S),
                            error) &&
           panel_move(panel, back, error);
}

bool panel_program(struct panel *panel, bool *attempted, struct error *error)
{
    panel->stored_code = panel->code;
    return calibrator_program(panel->calibrator, attempted, error);
}

static enum reason reason_of(const struct panel *panel, enum error_kind kind)
{
    switch (kind) {
    case ERROR_NONE:
        return REASON_NONE;
    case ERROR_STOPPED:
        return panel->stop_reason;
    case ERROR_ADAPTER:
        return REASON_ADAPTER_LOST;
    case ERROR_SENSOR:
        return REASON_SENSOR_LOST;
    case ERROR_CHIP:
        return REASON_CHIP_NOT_RESPONDING;
    case ERROR_VOLTMETER:
        return REASON_VOLTMETER_FAULT;
    case ERROR_SUPPLY:
        return REASON_SUPPLY_OUT_OF_RANGE;
    case ERROR_NO_LIGHT:
        return REASON_NO_LIGHT;
    case ERROR_SATURATED:
        return REASON_SENSOR_SATURATED;
    case ERROR_UNSTABLE:
        return REASON_UNSTABLE;
    case ERROR_TIMEOUT:
        return REASON_TIMEOUT;
    case ERROR_STORAGE:
        return REASON_STORAGE;
    default:
        return REASON_INTERRUPTED;
    }
}

enum reason panel_finish(struct panel *panel, struct error *error)
{
    struct fixture *fixture = panel->fixture;
    enum error_kind first = error->kind;
    bool lifting_explains = first == ERROR_CHIP || first == ERROR_NO_LIGHT ||
                            first == ERROR_UNSTABLE || first == ERROR_VOLTMETER ||
                            first == ERROR_SUPPLY;
    bool present = true;
    struct error fault;
    if (!power_off(panel, &fault) ||
        (lifting_explains && !adapter_read_present(fixture->adapter, &present, &fault))) {
        if (first != ERROR_ADAPTER)
            *error = fault;
    } else if (!present) {
        stop_for(panel, REASON_PANEL_REMOVED, error);
    }
    enum reason reason = reason_of(panel, error->kind);
    calibrator_free(panel->calibrator);
    free(panel);
    fixture_drop(fixture, first);
    fixture_drop(fixture, error->kind);
    return reason;
}
