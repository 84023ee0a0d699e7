#include "sim/parts/seat.h"

#include <string.h>

enum {
    BUS_PINS = SIM_PIN_CLOCK | SIM_PIN_DATA_OUT | SIM_PIN_DATA_IN
};

static uint16_t pin_mask(const struct sim_seat *seat, enum signal signal)
{
    struct pin pin = seat->pins.of[signal];
    return (uint16_t)(pin.wired ? 1U << pin.number : 0);
}

static bool is_driven(const struct sim_seat *seat, enum signal signal, bool on)
{
    bool high = on != seat->pins.of[signal].inverted;
    return (high ? seat->drive.high : seat->drive.low) & pin_mask(seat, signal);
}

bool sim_seat_signal_is_on(const struct sim_seat *seat, enum signal signal)
{
    if (signal == SIGNAL_PRESENT)
        return seat->is_loaded;
    return is_driven(seat, signal, true) ||
           (signal == SIGNAL_CTL && is_driven(seat, signal, false));
}

/* A bus line as the adapter and the pull-ups leave it. Without pull-ups it never rises. */
static bool bus_line(const struct sim_seat *seat, struct sim_drive drive, uint16_t pins)
{
    return !(drive.low & pins) && (drive.high & pins || !seat->wiring.no_pull_ups);
}

static bool data_line(const struct sim_seat *seat, struct sim_drive drive)
{
    return bus_line(seat, drive,
                    SIM_PIN_DATA_OUT | (seat->wiring.sda_not_joined ? 0 : SIM_PIN_DATA_IN));
}

static bool reaches_chip(const struct sim_seat *seat)
{
    return seat->is_loaded && !seat->light.panel.chip_absent;
}

static bool target_pulls_sda(const struct sim_seat *seat)
{
    return seat->chip.target.pulls_sda || seat->voltmeter.target.pulls_sda;
}

static inline void apply_bus(struct sim_seat *seat, int64_t at_ns, struct sim_drive drive)
{
    bool scl = bus_line(seat, drive, SIM_PIN_CLOCK), sda = data_line(seat, drive);
    if (seat->chip.target.rules && reaches_chip(seat) && !seat->wiring.no_panel_pull_ups)
        sim_i2c_set_lines(&seat->chip.target, at_ns, scl, sda);
    if (seat->voltmeter.target.rules)
        sim_i2c_set_lines(&seat->voltmeter.target, at_ns, scl, sda);
}

static bool is_on_or_unswitched(const struct sim_seat *seat, enum signal signal)
{
    return !seat->pins.of[signal].wired || is_driven(seat, signal, true);
}

static void follow_sequence(struct sim_seat *seat, int64_t at_ns)
{
    static const enum signal order[] = {SIGNAL_POWER, SIGNAL_VIDEO, SIGNAL_BACKLIGHT};
    bool all_on = true;
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        struct sim_switch_times *times = &seat->switched[order[i]];
        bool on = is_driven(seat, order[i], true);
        if (on != times->is_on)
            *(on ? &times->on_ns : &times->off_ns) = at_ns;
        times->is_on = on;
        if (on && !all_on && seat->is_loaded)
            sim_violate(&seat->violations, "supply, video and backlight out of order");
        all_on &= is_on_or_unswitched(seat, order[i]);
    }
}

static void apply_signals(struct sim_seat *seat, int64_t at_ns)
{
    bool is_switched_on =
        is_on_or_unswitched(seat, SIGNAL_POWER) || seat->wiring.power_switch_shorted;
    follow_sequence(seat, at_ns);
    sim_chip_power(&seat->chip, at_ns,
                   seat->is_loaded && is_switched_on && seat->dip_end_ns == SIM_NEVER_NS);
    sim_chip_show_picture(&seat->chip, at_ns,
                          seat->chip.powered && is_on_or_unswitched(seat, SIGNAL_VIDEO) &&
                              is_on_or_unswitched(seat, SIGNAL_BACKLIGHT));
    seat->chip.loses_pulse_in = seat->wiring.loses_pulse_in;
    if (!reaches_chip(seat))
        return;
    struct sim_chip_pins pins = {
        .ce = is_driven(seat, SIGNAL_CE, true),
        .wp = is_driven(seat, SIGNAL_WP, true),
    };
    if (!seat->wiring.ctl_open) {
        pins.prog = is_driven(seat, SIGNAL_PROG, true);
        if (sim_seat_signal_is_on(seat, SIGNAL_CTL))
            pins.ctl = is_driven(seat, SIGNAL_CTL, true) ? SIM_CTL_HIGH : SIM_CTL_LOW;
    }
    sim_chip_set_pins(&seat->chip, at_ns, pins);
}

/* For changes that the station did not make. */
static void apply_unchecked(struct sim_seat *seat, int64_t at_ns)
{
    seat->violations.suppressed = true;
    apply_signals(seat, at_ns);
    apply_bus(seat, at_ns, seat->drive);
    seat->violations.suppressed = false;
}

void sim_seat_init(struct sim_seat *seat, const struct sim_settings *settings)
{
    seat->pins = settings->pins;
    seat->dip_end_ns = SIM_NEVER_NS;
    /* A panel that is never powered, so that the light and the truth always have one. */
    struct sim_panel panel = {.chip = "isl24211"};
    const struct sim_chip_model *model = sim_chip_model(panel.chip);
    sim_light_reset(&seat->light, &panel, model->codes);
    sim_chip_init(&seat->chip, model, &seat->light, &seat->violations);
    seat->nodes =
        (struct sim_nodes){settings->voltmeter, .chip = &seat->chip, .wiring = &seat->wiring};
    sim_nodes_reset(&seat->nodes);
    if (settings->voltmeter.vcom.ratio > 0)
        sim_ads1115_init(&seat->voltmeter, &seat->nodes, &seat->violations);
}

void sim_seat_load(struct sim_seat *seat, int64_t at_ns, const struct sim_chip_model *model,
                   const struct sim_panel *panel)
{
    sim_light_reset(&seat->light, panel, model->codes);
    sim_chip_init(&seat->chip, model, &seat->light, &seat->violations);
    sim_nodes_reset(&seat->nodes);
    seat->voltmeter.noise = (struct random){~panel->seed};
    memset(seat->captures, 0, sizeof seat->captures);
    seat->violations.count = 0;
    seat->is_loaded = true;
    apply_unchecked(seat, at_ns);
}

void sim_seat_unload(struct sim_seat *seat, int64_t at_ns)
{
    seat->is_loaded = false;
    apply_unchecked(seat, at_ns);
}

void sim_seat_rewire(struct sim_seat *seat, int64_t at_ns, struct sim_wiring wiring)
{
    seat->wiring = wiring;
    sim_i2c_power(&seat->voltmeter.target, wiring.voltmeter_fault != SIM_VOLTMETER_SILENT);
    apply_unchecked(seat, at_ns);
}

void sim_seat_begin_dip(struct sim_seat *seat, int64_t at_ns, int64_t end_ns)
{
    seat->dip_end_ns = end_ns;
    apply_unchecked(seat, at_ns);
}

void sim_seat_end_dip(struct sim_seat *seat)
{
    int64_t at_ns = seat->dip_end_ns;
    seat->dip_end_ns = SIM_NEVER_NS;
    apply_unchecked(seat, at_ns);
}

void sim_seat_drive(struct sim_seat *seat, int64_t at_ns, struct sim_drive drive)
{
    int changed = (drive.high ^ seat->drive.high) | (drive.low ^ seat->drive.low);
    seat->drive = drive;
    if (changed & ~BUS_PINS)
        apply_signals(seat, at_ns);
    if (changed & BUS_PINS)
        apply_bus(seat, at_ns, drive);
    if (target_pulls_sda(seat) && drive.high & SIM_PIN_DATA_OUT)
        sim_violate(&seat->violations, "SDA driven high against the chip");
}

void sim_seat_let_go(struct sim_seat *seat, int64_t at_ns)
{
    uint16_t kept = pin_mask(seat, SIGNAL_POWER) | BUS_PINS;
    sim_seat_drive(seat, at_ns,
                   (struct sim_drive){seat->drive.high & kept, seat->drive.low & kept});
    /* A reset may cut off a frame to the voltmeter, which has no memory that this could harm. */
    bool was_suppressed = seat->violations.suppressed;
    seat->violations.suppressed = true;
    if (seat->voltmeter.target.rules)
        sim_i2c_set_lines(&seat->voltmeter.target, at_ns, true, true);
    seat->violations.suppressed = was_suppressed;
    sim_seat_drive(seat, at_ns, (struct sim_drive){0, 0});
}

static bool sda_level(const struct sim_seat *seat)
{
    return data_line(seat, seat->drive) && !target_pulls_sda(seat);
}

bool sim_seat_data_in(const struct sim_seat *seat)
{
    return seat->wiring.sda_not_joined ? !(seat->drive.low & SIM_PIN_DATA_IN) : sda_level(seat);
}

uint16_t sim_seat_levels(const struct sim_seat *seat)
{
    unsigned resting = 0xFFFF; /* the adapter's own weak pull-ups */
    for (enum signal signal = 0; signal < SIGNAL_COUNT; signal++) {
        bool on = signal == SIGNAL_PRESENT && seat->is_loaded;
        if (signal != SIGNAL_CTL && on == seat->pins.of[signal].inverted)
            resting &= ~(unsigned)pin_mask(seat, signal);
    }
    unsigned levels = (resting | seat->drive.high) & ~(unsigned)(seat->drive.low | BUS_PINS);
    return (uint16_t)(levels | (bus_line(seat, seat->drive, SIM_PIN_CLOCK) ? SIM_PIN_CLOCK : 0) |
                      (sda_level(seat) ? SIM_PIN_DATA_OUT : 0) |
                      (sim_seat_data_in(seat) ? SIM_PIN_DATA_IN : 0));
}

struct sim_look sim_seat_begin_look(struct sim_seat *seat, int point, int64_t start_ns)
{
    return (struct sim_look){point, ++seat->captures[point], start_ns};
}
