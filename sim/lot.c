#include "sim/lot.h"

#include "common/random.h"
#include "common/text.h"
#include "sim/parts/response.h"

#include <math.h>

#define INL_CODES 2.0
#define DNL_CODES 1.0

enum {
    DEMO_DEFECT_ONE_IN = 16
};

/* A panel that is being drawn. */
struct draw {
    struct sim_panel panel;
    int codes;
    struct random random;
};

static double uniform(struct draw *draw, double low, double high)
{
    return random_uniform(&draw->random, low, high);
}

static double either_sign(struct draw *draw, double value)
{
    return random_below(&draw->random, 2) ? value : -value;
}

/* So that a finer chip meets the same panels as one of 256 codes, and not easier ones. */
static double uniform_codes(struct draw *draw, double low, double high)
{
    return uniform(draw, low, high) * fmax(1, draw->codes / 256.0);
}

static void make_sharp(struct draw *draw)
{
    draw->panel.floor_adds = true;
}

static void make_rounded(struct draw *draw)
{
    draw->panel.floor_adds = true;
    draw->panel.rounding_codes = uniform_codes(draw, 2, 6);
}

static void make_nonlinear(struct draw *draw)
{
    struct sim_panel *panel = &draw->panel;
    /* The bow's own slope uses up a little of the DNL. */
    double inl_codes = INL_CODES * fmax(1, draw->codes / 256.0);
    double half_step = (DNL_CODES - 4 * inl_codes / (draw->codes - 1)) / 2;
    for (size_t i = 0; i < COUNT_OF(panel->dac_step_codes); i++)
        panel->dac_step_codes[i] = uniform(draw, -half_step, half_step);

    /* The deepest bow that keeps every code within the INL. */
    double sign = either_sign(draw, 1);
    double bow = INFINITY;
    for (int code = 1; code < draw->codes - 1; code++) {
        double share = (double)code / (draw->codes - 1);
        double step = sim_dac_position(panel, draw->codes, code) - code;
        bow = fmin(bow, (inl_codes - sign * step) / (4 * share * (1 - share)));
    }
    panel->dac_bow_codes = sign * fmin(bow, inl_codes);
}

static void make_slow(struct draw *draw)
{
    draw->panel.settle_s = draw->panel.crystal_s = uniform(draw, 0.035, 0.045);
}

static void make_drifting(struct draw *draw)
{
    draw->panel.drift_codes = uniform_codes(draw, -3, 3);
    draw->panel.drift_s = uniform(draw, 0.2, 0.6);
}

static void make_noisy(struct draw *draw)
{
    draw->panel.noise *= 5;
}

static void make_outlier(struct draw *draw)
{
    draw->panel.outlier_reading = 1 + random_below(&draw->random, 5);
    draw->panel.outlier_percent = either_sign(draw, uniform(draw, 2, 10));
}

static void make_end_stop(struct draw *draw)
{
    double distance = uniform_codes(draw, 1, 6);
    draw->panel.optimum_code =
        random_below(&draw->random, 2) ? distance : draw->codes - 1 - distance;
}

static void add_pickup_50(struct draw *draw)
{
    draw->panel.pickup = 0.009;
}

static void add_pickup_60(struct draw *draw)
{
    add_pickup_50(draw);
    draw->panel.mains_hz = 60;
}

/* Assumed, after the usual day of a large grid. */
static void add_wandering_60(struct draw *draw)
{
    add_pickup_60(draw);
    draw->panel.mains_wander_hz = uniform(draw, 0.005, 0.02);
    draw->panel.mains_wander_s = uniform(draw, 40, 200);
}

static void add_dither(struct draw *draw)
{
    draw->panel.dither = 0.005;
}

static bool is_near_line(const struct draw *draw, double hz)
{
    return fabs(hz - draw->panel.refresh_hz / 2) < 4;
}

static void add_stray_tone(struct draw *draw)
{
    draw->panel.stray = uniform(draw, 0.003, 0.015);
    do
        draw->panel.stray_hz = uniform(draw, 5, 200);
    while (is_near_line(draw, draw->panel.stray_hz));
}

static void add_pwm(struct draw *draw)
{
    draw->panel.ripple = 1;
    draw->panel.duty = uniform(draw, 0.3, 0.7);
    draw->panel.ripple_hz = exp(uniform(draw, log(200), log(2500)));
}

static void make_off_rate(struct draw *draw)
{
    draw->panel.refresh_hz *= 1 + uniform(draw, -0.08, 0.08);
}

static void add_slow_ions(struct draw *draw)
{
    draw->panel.ion_share = 0.3;
    draw->panel.ion_s = 10;
}

static void add_fast_ions(struct draw *draw)
{
    draw->panel.ion_share = 0.5;
    draw->panel.ion_s = 3;
}

static void add_warm_up(struct draw *draw)
{
    draw->panel.warm_up = 0.15;
    draw->panel.warm_up_s = 2;
}

static void add_white_noise(struct draw *draw)
{
    draw->panel.noise = 0.03 * sqrt(100000.0 / 5000);
}

static void add_dropouts(struct draw *draw)
{
    draw->panel.dropouts_hz = uniform(draw, 10, 40);
    draw->panel.dropout_s = uniform(draw, 0.0001, 0.0005);
}

/* The mains keep as far from the line as the stray tone does. */
static void add_all(struct draw *draw)
{
    make_off_rate(draw);
    add_pickup_50(draw);
    if (is_near_line(draw, 50) || (!is_near_line(draw, 60) && random_below(&draw->random, 2)))
        add_pickup_60(draw);
    add_dither(draw);
    add_stray_tone(draw);
    add_pwm(draw);
    add_slow_ions(draw);
    add_warm_up(draw);
    add_white_noise(draw);
    add_dropouts(draw);
}

static const struct family {
    const char *name;
    void (*alter)(struct draw *draw);
} families[SIM_FAMILY_COUNT] = {
    [SIM_FAMILY_ORDINARY] = {"ordinary", NULL},
    [SIM_FAMILY_SHARP_V] = {"sharp_v", make_sharp},
    [SIM_FAMILY_ROUNDED] = {"rounded", make_rounded},
    [SIM_FAMILY_NONLINEAR_DAC] = {"nonlinear_dac", make_nonlinear},
    [SIM_FAMILY_SLOW] = {"slow", make_slow},
    [SIM_FAMILY_DRIFTING] = {"drifting", make_drifting},
    [SIM_FAMILY_NOISY] = {"noisy", make_noisy},
    [SIM_FAMILY_OUTLIER] = {"outlier", make_outlier},
    [SIM_FAMILY_END_STOP] = {"end_stop", make_end_stop},
    [SIM_FAMILY_PICKUP_50] = {"pickup_50", add_pickup_50},
    [SIM_FAMILY_PICKUP_60] = {"pickup_60", add_pickup_60},
    [SIM_FAMILY_WANDERING_60] = {"wandering_60", add_wandering_60},
    [SIM_FAMILY_DITHER] = {"dither", add_dither},
    [SIM_FAMILY_STRAY_TONE] = {"stray_tone", add_stray_tone},
    [SIM_FAMILY_PWM] = {"pwm", add_pwm},
    [SIM_FAMILY_OFF_RATE] = {"off_rate", make_off_rate},
    [SIM_FAMILY_SLOW_IONS] = {"slow_ions", add_slow_ions},
    [SIM_FAMILY_FAST_IONS] = {"fast_ions", add_fast_ions},
    [SIM_FAMILY_WARM_UP] = {"warm_up", add_warm_up},
    [SIM_FAMILY_WHITE_NOISE] = {"white_noise", add_white_noise},
    [SIM_FAMILY_DROPOUTS] = {"dropouts", add_dropouts},
    [SIM_FAMILY_ALL_AT_ONCE] = {"all_at_once", add_all},
};

const char *sim_family_name(enum sim_family family)
{
    return families[family].name;
}

static void add_defect(struct draw *draw, enum sim_defect defect)
{
    struct sim_panel *panel = &draw->panel;
    if (defect == SIM_DEFECT_OVER_LIMIT)
        panel->floor_percent = uniform(draw, 6, 10);
    else if (defect == SIM_DEFECT_OUT_OF_RANGE)
        panel->optimum_code = draw->codes * (0.5 + either_sign(draw, uniform(draw, 0.6, 0.7)));
    else if (defect == SIM_DEFECT_DEAD_EEPROM)
        panel->dead_eeprom = true;
    else if (defect == SIM_DEFECT_DARK)
        panel->light_w = 0;
}

static double bound(double value, double low, double high)
{
    return fmin(fmax(value, low), high);
}

static void draw_curve(struct draw *draw, const struct sim_lot *lot)
{
    struct random means = {lot->seed};
    struct random *source = lot->spread == SIM_LOT_WIDE ? &draw->random : &means;
    double optimum = random_normal(source, 128, 25);
    double slope = random_uniform(source, 0.25, 0.8);
    if (lot->spread != SIM_LOT_WIDE) {
        optimum = random_normal(&draw->random, bound(optimum, 40, 215), 6);
        slope *= uniform(draw, 0.9, 1.1);
    }
    struct sim_panel *panel = &draw->panel;
    double scale = draw->codes / 256.0;
    panel->optimum_code = bound(optimum, 12, 243) * scale;
    panel->slope_percent = slope / scale;
    panel->floor_percent = uniform(draw, 0.2, 1);
    panel->saturation_percent = uniform(draw, 40, 80);
    panel->asymmetry = uniform(draw, -0.1, 0.1);
    for (size_t i = 0; i < COUNT_OF(panel->points); i++) {
        panel->points[i].optimum_offset_codes = uniform(draw, -2.5, 2.5) * scale;
        panel->points[i].floor_offset_percent = uniform(draw, -0.1, 0.3);
    }
}

/* An unknown chip is refused on loading; until then it has the usual size. */
static int codes_of(const char *chip)
{
    int codes = sim_chip_codes(chip);
    return codes > 0 ? codes : 256;
}

static struct sim_panel typical_with(const char *chip, int codes)
{
    double scale = codes / 256.0;
    struct sim_panel panel = {
        .stored_code = codes / 2,
        .avdd_v = 15,
        .optimum_code = 140.2 * scale,
        .slope_percent = 0.5 / scale,
        .floor_percent = 0.5,
        .saturation_percent = 60,
        .asymmetry = 0.05,
        .refresh_hz = 60,
        .settle_s = 0.012,
        .crystal_s = 0.012,
        .boot_s = 0.08,
        .light_w = 4e-6,
        .noise = 0.004,
        .hum = 0.004,
        .mains_hz = 50,
        .ripple = 0.03,
        .ripple_hz = 2130,
        .duty = 0.5,
    };
    text_copy(panel.chip, sizeof panel.chip, chip);
    return panel;
}

struct sim_panel sim_panel_typical(const char *chip)
{
    return typical_with(chip, codes_of(chip));
}

struct sim_panel sim_panel_from_lot(const struct sim_lot *lot, uint64_t index)
{
    struct random mixer = {~lot->seed};
    mixer.state = random_next(&mixer) + index;
    int first_code = lot->description ? lot->description->code_min : 0;
    int codes =
        lot->description ? lot->description->code_max + 1 - first_code : codes_of(lot->chip);
    struct draw draw = {typical_with(lot->chip, codes), codes, {random_next(&mixer)}};
    draw.panel.description = lot->description;
    draw.panel.seed = random_next(&draw.random);
    draw.panel.refresh_hz =
        (lot->refresh_hz > 0 ? lot->refresh_hz : 60) * (1 + uniform(&draw, -0.1, 0.1) / 60);
    draw_curve(&draw, lot);
    if (lot->family >= SIM_FAMILY_FIRST_OF_LIGHT) {
        draw.panel.settle_s = uniform(&draw, 0.001, 0.012);
        draw.panel.crystal_s = uniform(&draw, 0.005, 0.02);
    }
    if (families[lot->family].alter)
        families[lot->family].alter(&draw);

    enum sim_defect defect = lot->defect;
    if (defect == SIM_DEFECT_NONE && lot->spread == SIM_LOT_DEMO &&
        random_below(&draw.random, DEMO_DEFECT_ONE_IN) == 0)
        defect = 1 + random_below(&draw.random, SIM_DEFECT_COUNT - 1);
    add_defect(&draw, defect);
    draw.panel.optimum_code += first_code;
    draw.panel.stored_code += first_code;
    return draw.panel;
}

bool sim_load_from_lot(struct sim *sim, const struct sim_lot *lot, uint64_t index,
                       struct error *error)
{
    struct sim_panel panel = sim_panel_from_lot(lot, index);
    return sim_load(sim, &panel, error);
}
