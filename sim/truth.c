#include "sim/truth.h"

#include "sim/parts/response.h"
#include "sim/state.h"

#include <math.h>
#include <string.h>

static double worst_percent(const struct sim *sim, int code)
{
    const struct sim_light *light = &sim->seat.light;
    double position =
        sim_dac_position(&light->panel, light->codes, clamp_int(code, 0, light->codes - 1));
    double worst = sim_line_size(sim_line_at(&light->panel, 0, position));
    for (int point = 1; point < sim->device_count - 1; point++)
        worst = fmax(worst, sim_line_size(sim_line_at(&light->panel, point, position)));
    return worst;
}

static int best_code(const struct sim *sim)
{
    int best = 0;
    double least = INFINITY;
    for (int code = 0; code < sim->seat.light.codes; code++) {
        double percent = worst_percent(sim, code);
        if (percent < least) {
            least = percent;
            best = code;
        }
    }
    return best;
}

double sim_true_fma_percent(struct sim *sim, int code)
{
    sim_enter(sim);
    double percent = worst_percent(sim, code);
    sim_leave(sim);
    return percent;
}

struct sim_truth sim_truth(struct sim *sim)
{
    sim_enter(sim);
    if (sim->best_code < 0)
        sim->best_code = best_code(sim);
    const struct sim_seat *seat = &sim->seat;
    struct sim_truth truth = {
        .best_code = sim->best_code,
        .stored_code = seat->chip.stored_code,
        .stored_vcom_v = sim_nodes_vcom_v(&seat->nodes, seat->chip.stored_code),
        .register_code = seat->chip.code,
        .eeprom_writes = seat->chip.writes,
        .powered = seat->chip.powered,
        .write_was_cut = seat->chip.write_was_cut,
        .writing = sim->now_ns < seat->chip.write_end_ns,
        .violation_count = seat->violations.count,
        .operations = sim->operations,
    };
    memcpy(truth.switched, seat->switched, sizeof truth.switched);
    memcpy(truth.violations, seat->violations.texts, truth.violation_count * sizeof(const char *));
    for (size_t point = 0; point < COUNT_OF(seat->captures); point++)
        if (seat->captures[point] > truth.captures)
            truth.captures = seat->captures[point];
    for (enum signal signal = 0; signal < SIGNAL_COUNT; signal++)
        truth.on[signal] = sim_seat_signal_is_on(seat, signal);
    sim_leave(sim);
    truth.pins_left_on = truth.on[SIGNAL_CE] || truth.on[SIGNAL_CTL] || truth.on[SIGNAL_PROG] ||
                         truth.on[SIGNAL_WP] || truth.on[SIGNAL_POWER] || truth.on[SIGNAL_VIDEO] ||
                         truth.on[SIGNAL_BACKLIGHT];
    return truth;
}
