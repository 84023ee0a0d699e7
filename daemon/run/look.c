#include "daemon/run/look.h"

#include "daemon/run/panel_state.h"

#include <math.h>

enum {
    ATTEMPTS_MAX = 3,
    LATE_CAPTURES_MAX = 6,
};

/* A capture is taken again if late moves leave a dwell less than this share of its time. */
#define DWELL_LEAST_SHARE 0.6
#define SETTLED_CODES 0.05 /* a step that is followed to within this needs no term in the fit */

static bool selects_code(struct move move)
{
    return move.kind == MOVE_SELECT || move.kind == MOVE_BEGIN;
}

/* A power dip reloads the register, which would put the reading under the wrong code. */
static bool check_register(struct panel *panel, struct move move, struct error *error)
{
    int readable = calibrator_readable_bits(panel->calibrator);
    int held;
    if (!selects_code(move) || readable == 0)
        return true;
    if (!calibrator_read_register(panel->calibrator, &held, error))
        return false;
    return held == (move.code & readable) ||
           error_set(error, ERROR_CHIP, "the register does not keep code %d", move.code);
}

static bool make_unless_made(struct panel *panel, struct move move, struct error *error)
{
    return (panel->ahead.kind == move.kind && panel->ahead.code == move.code) ||
           panel_move(panel, move, error);
}

/* The sensors start early by their lead, so that the light counts from when the panel is steady. */
static bool start_looking(struct panel *panel, int64_t *from_ns, struct error *error)
{
    return panel_wait_until(panel, panel->steady_ns - readout_lead_ns(&panel->readout), error) &&
           readout_start(&panel->readout, panel->steady_ns, from_ns, error);
}

static bool try_measure(struct panel *panel, struct move move, struct move next,
                        struct measurement *measurement, struct error *error)
{
    int64_t from_ns;
    if (!panel_may_continue(panel, error) || !make_unless_made(panel, move, error) ||
        !readout_use_single_window(&panel->readout, error) ||
        !start_looking(panel, &from_ns, error) || !readout_wait(&panel->readout, error))
        return false;
    struct charge charge = panel_charge_at(panel, (from_ns + clock_now_ns(panel->clock)) / 2);
    if (!check_register(panel, move, error) || !panel_move(panel, next, error) ||
        !readout_fetch(&panel->readout, measurement, error))
        return false;
    measurement->charge = charge;
    return true;
}

/*
 * After a failed look: true if it is worth another, which begins with `*move`. It is treated as a
 * power dip: the panel gets time to start, and nothing is assumed of the chip.
 */
static bool may_look_again(struct panel *panel, int attempt, const struct error *fault,
                           struct move *move, struct error *error)
{
    bool may_pass = fault->kind == ERROR_CHIP || fault->kind == ERROR_NO_LIGHT ||
                    fault->kind == ERROR_UNSTABLE || fault->kind == ERROR_SATURATED;
    if (!may_pass || attempt == ATTEMPTS_MAX) {
        *error = *fault;
        return false;
    }
    panel->ahead.kind = MOVE_NONE;
    if (selects_code(*move))
        move->kind = MOVE_BEGIN;
    /* Too much light is no dip, and waiting far from the optimum would only gather ions. */
    return fault->kind == ERROR_SATURATED ||
           panel_wait_ms(panel, panel->recipe->power_on_ms, error);
}

bool panel_measure(struct panel *panel, struct move move, struct move next,
                   struct measurement *measurement, struct error *error)
{
    struct error fault;
    for (int attempt = 1; !try_measure(panel, move, next, measurement, &fault); attempt++)
        if (!may_look_again(panel, attempt, &fault, &move, error))
            return false;
    return true;
}

/* The times allowed for the moves from `first` on, which are made while the capture runs. */
struct timetable {
    int first;
    double move_s[DWELLS_MAX];
    bool was_late;
    int64_t due_ns;    /* of the next move */
    double late_codes; /* of this capture's steps, what the picture has yet to follow */
};

/* Adds dwells to the capture until it has `count`. It gives up once one is cut short. */
static bool walk(struct panel *panel, const struct capture_plan *plan, int count,
                 struct timetable *timetable, struct stepped_capture *capture, struct error *error)
{
    int64_t due_ns = timetable->due_ns;
    for (; capture->count < count; capture->count++) {
        int i = capture->count;
        const struct planned_dwell *planned = &plan->dwells[i];
        struct dwell *dwell = &capture->dwells[i];
        if (!panel_wait_until(panel, due_ns, error))
            return false;
        if (i > 0)
            dwell[-1].end_s = seconds(clock_now_ns(panel->clock) - capture->started_ns);
        if (i < timetable->first)
            panel_follow_code(panel, panel->code, due_ns);
        else if (!panel_drive(panel, planned->move, error))
            return false;
        *dwell = (struct dwell){.code = planned->code,
                                .reloaded = planned->reloaded,
                                .start_s = seconds(panel->charge_ns - capture->started_ns)};
        double late_codes = timetable->late_codes; /* which the fit knows of */
        if (i > 0)
            late_codes *=
                exp((dwell[-1].start_s - dwell->start_s) / readout_lag_s(&panel->readout));
        if (fabs(panel->late_codes - late_codes) > SETTLED_CODES || i > 0)
            dwell->step_codes = panel->late_codes - late_codes;
        timetable->late_codes = panel->late_codes;
        double begun_s = seconds(panel->charge_ns - due_ns),
               dwell_s = planned->share * plan->duration_s;
        due_ns += llround((timetable->move_s[i] + dwell_s) * NS_PER_S);
        dwell->end_s = seconds(due_ns - capture->started_ns);
        timetable->was_late = dwell->end_s - dwell->start_s < DWELL_LEAST_SHARE * dwell_s;
        if (timetable->was_late) {
            panel_note_delay(panel, begun_s);
            return error_set(error, ERROR_UNSTABLE,
                             "the adapter took %.0f ms for a step, too long "
                             "for a capture; check the USB hub and the computer's load",
                             1000 * begun_s);
        }
        capture->charges[i] = charge_after(panel->charge, panel->code, panel->code,
                                           (dwell->end_s - dwell->start_s) / 2);
    }
    return panel_wait_until(panel, due_ns, error);
}

static double duration_s(const struct capture_plan *plan, const struct timetable *timetable,
                         int from, int to)
{
    double sum_s = 0;
    for (int i = from; i < to; i++)
        sum_s += timetable->move_s[i] + plan->dwells[i].share * plan->duration_s;
    return sum_s;
}

/* The dwell before the last goes on for as long as the arithmetic takes. */
static bool steer_last_dwell(struct panel *panel, struct capture_plan *plan,
                             struct timetable *timetable, struct stepped_capture *capture,
                             struct error *error)
{
    struct stepped_capture so_far[SENSORS_MAX];
    struct readout trial = panel->readout; /* a part of a capture is too short to learn from */
    if (!readout_fit_dwells(&trial, capture, so_far, error))
        return false;
    struct planned_dwell *last = &plan->dwells[capture->count];
    last->code = last->move.code = plan->steer(plan->context, so_far);
    timetable->due_ns = clock_now_ns(panel->clock);
    double window_s = seconds(timetable->due_ns - capture->started_ns) +
                      duration_s(plan, timetable, capture->count, plan->count);
    return readout_prolong(&panel->readout, window_s, error) &&
           walk(panel, plan, plan->count, timetable, capture, error);
}

static bool try_capture(struct panel *panel, struct capture_plan *plan, struct timetable *timetable,
                        struct stepped_capture *captures, struct error *error)
{
    /* The fit follows a small step, so that one need not be waited for. */
    struct move move = plan->dwells[0].move;
    bool steps_in = plan->count > 1 && move.kind == MOVE_SELECT && !panel_needs_swing(panel, move);
    *timetable = (struct timetable){.first = steps_in ? 0 : 1};
    if (!panel_may_continue(panel, error) || (!steps_in && !make_unless_made(panel, move, error)))
        return false;
    for (int i = timetable->first; i < plan->count; i++) {
        int from_code = i > 0 ? plan->dwells[i - 1].code : panel->code;
        timetable->move_s[i] =
            panel_move_duration_s(panel, plan->dwells[i].move, from_code) + panel->delay_s;
    }
    int planned = plan->count - (plan->steer != NULL);
    struct stepped_capture capture = {.duration_s = duration_s(plan, timetable, 0, planned),
                                      .is_steered = plan->steer != NULL};
    int64_t settling_ns = panel->steady_ns - clock_now_ns(panel->clock);
    panel->ahead.kind = MOVE_NONE;
    if (!readout_use_window(&panel->readout, settling_ns > 0 ? settling_ns : 0, capture.duration_s,
                            error) ||
        !start_looking(panel, &capture.started_ns, error))
        return false;
    capture.age_s = seconds(capture.started_ns - panel->powered_ns);
    timetable->due_ns = capture.started_ns;
    return walk(panel, plan, planned, timetable, &capture, error) &&
           (!plan->steer || steer_last_dwell(panel, plan, timetable, &capture, error)) &&
           readout_wait(&panel->readout, error) &&
           check_register(panel, plan->dwells[plan->count - 1].move, error) &&
           (plan->next.kind == MOVE_NONE || panel_drive(panel, plan->next, error)) &&
           readout_fit_dwells(&panel->readout, &capture, captures, error);
}

bool panel_capture(struct panel *panel, const struct capture_plan *plan,
                   struct stepped_capture *captures, struct error *error)
{
    struct capture_plan tried = *plan;
    struct timetable timetable;
    struct error fault;
    int attempts = 0, late_captures = 0;
    while (!try_capture(panel, &tried, &timetable, captures, &fault)) {
        /* The later moves have overwritten what the chip had reloaded. */
        if (tried.count > 1 && tried.dwells[0].reloaded)
            tried.dwells[0].move.kind = MOVE_POWER_CYCLE;
        if (timetable.was_late && ++late_captures < LATE_CAPTURES_MAX) {
            /* It rests where it would have, so that waiting for the sensor leaves no charge. */
            if (plan->next.kind != MOVE_NONE && !panel_drive(panel, plan->next, error))
                return false;
        } else if (!may_look_again(panel, ++attempts, &fault, &tried.dwells[0].move, error)) {
            return false;
        }
    }
    return true;
}

bool panel_read(struct panel *panel, int code, struct measurement *measurement, struct error *error)
{
    return panel_measure(panel, (struct move){.kind = MOVE_SELECT, .code = code},
                         (struct move){.kind = MOVE_NONE}, measurement, error);
}
