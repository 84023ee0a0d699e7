#include "sim/parts/light.h"

#include "common/random.h"
#include "sim/parts/response.h"

#include <math.h>

#define FRAME_SAG 0.01 /* within each frame, from the pixels' leakage */
#define DARK_NOISE_W 1e-10

enum {
    CONTRAST_SLICES = 16,
    STEPS_PER_FRAME = 12,
    STEPS_PER_PAIR = 2 * STEPS_PER_FRAME,
    MEMORY_TIME_CONSTANTS = 8, /* of the crystal: what it saw earlier is forgotten */
    NOISE_RUN = 100,           /* samples from one seed */
};

static double seconds(int64_t ns)
{
    return (double)ns * 1e-9;
}

static const struct sim_span *span_number(const struct sim_light *light, size_t number)
{
    return &light->spans[number % SIM_LIGHT_SPANS];
}

/* The oldest span stands in for those that the ring has dropped. */
static const struct sim_span *span_at(const struct sim_light *light, int64_t at_ns)
{
    size_t low = light->span_count > SIM_LIGHT_SPANS ? light->span_count - SIM_LIGHT_SPANS : 0;
    size_t high = light->span_count - 1;
    if (span_number(light, high)->start_ns <= at_ns)
        return span_number(light, high);
    while (high - low > 1) {
        size_t middle = low + (high - low) / 2;
        if (span_number(light, middle)->start_ns <= at_ns)
            low = middle;
        else
            high = middle;
    }
    return span_number(light, low);
}

static double span_position(const struct sim_light *light, const struct sim_span *span,
                            int64_t at_ns)
{
    if (at_ns <= span->start_ns)
        return span->from;
    double left = exp(-seconds(at_ns - span->start_ns) / light->panel.settle_s);
    return span->to + (span->from - span->to) * left;
}

static double span_ions(const struct sim_light *light, const struct sim_span *span, int64_t at_ns)
{
    const struct sim_panel *panel = &light->panel;
    if (panel->ion_share == 0)
        return 0;
    double final =
        span->powered_ns == SIM_NEVER_NS ? 0 : panel->ion_share * (span->to - panel->optimum_code);
    double left = exp(-fmax(seconds(at_ns - span->start_ns), 0) / panel->ion_s);
    return final + (span->ion_codes - final) * left;
}

static bool span_is_lit(const struct sim_light *light, const struct sim_span *span, int64_t at_ns)
{
    return span->powered_ns <= at_ns && seconds(at_ns - span->powered_ns) >= light->panel.boot_s;
}

static void append_span(struct sim_light *light, struct sim_span span)
{
    /* The adapter runs up to one command ahead of the clock, and the ring must stay in order. */
    const struct sim_span *latest = span_number(light, light->span_count - 1);
    if (span.start_ns < latest->start_ns)
        span.start_ns = latest->start_ns;
    span.ion_codes = span_ions(light, latest, span.start_ns);
    light->spans[light->span_count++ % SIM_LIGHT_SPANS] = span;
}

void sim_light_reset(struct sim_light *light, const struct sim_panel *panel, int codes)
{
    light->panel = *panel;
    light->codes = codes;
    light->spans[0] = (struct sim_span){.start_ns = SIM_LONG_AGO_NS, .powered_ns = SIM_NEVER_NS};
    light->span_count = 1;
}

void sim_light_power_on(struct sim_light *light, int64_t at_ns, int code)
{
    double position = sim_dac_position(&light->panel, light->codes, code);
    append_span(light, (struct sim_span){at_ns, at_ns, position, position, 0});
}

void sim_light_power_off(struct sim_light *light, int64_t at_ns)
{
    append_span(light, (struct sim_span){.start_ns = at_ns, .powered_ns = SIM_NEVER_NS});
}

void sim_light_drive(struct sim_light *light, int64_t at_ns, int code)
{
    const struct sim_span *last = span_number(light, light->span_count - 1);
    double position = sim_dac_position(&light->panel, light->codes, code);
    if (position != last->to)
        append_span(light, (struct sim_span){at_ns, last->powered_ns,
                                             span_position(light, last, at_ns), position, 0});
}

double sim_light_level_w(const struct sim_light *light, int64_t at_ns)
{
    bool lit = span_is_lit(light, span_at(light, at_ns), at_ns);
    return light->panel.light_w * (lit ? 1 : light->panel.unpowered_share);
}

/* False while the panel is dark. It is driven from power-on, before it lights. */
static bool line_during(const struct sim_light *light, struct sim_look look, int64_t at_ns,
                        struct sim_line *line)
{
    const struct sim_panel *panel = &light->panel;
    const struct sim_span *span = span_at(light, at_ns);
    if (span->powered_ns > at_ns)
        return false;
    double position = span_position(light, span, at_ns) - span_ions(light, span, at_ns);
    if (panel->drift_codes != 0)
        position -= panel->drift_codes * exp(-seconds(at_ns - span->powered_ns) / panel->drift_s);
    *line = sim_line_at(panel, look.point, position);

    if (look.number == panel->outlier_reading) {
        double size = sim_line_size(*line);
        double stretch = size > 0 ? 1 + panel->outlier_percent / size : 1;
        line->in_phase *= stretch;
        line->quadrature *= stretch;
    }
    return span_is_lit(light, span, at_ns);
}

/* By the reading's number, so that idle time before a run does not change its noise. */
static struct random noise_of(const struct sim_light *light, struct sim_look look, int sample)
{
    struct random mixer = {light->panel.seed};
    mixer.state = random_next(&mixer) + (uint64_t)look.number * SIM_SENSORS_MAX + look.point;
    mixer.state = random_next(&mixer) + (uint64_t)sample;
    return (struct random){random_next(&mixer)};
}

enum {
    TONE_HUM,
    TONE_PICKUP,
    TONE_DITHER,
    TONE_STRAY,
    TONE_COUNT
};

struct sine {
    double share, hz;
};

static void list_tones(const struct sim_panel *panel, struct sine tones[TONE_COUNT])
{
    tones[TONE_HUM] = (struct sine){panel->hum, 2 * panel->mains_hz};
    tones[TONE_PICKUP] = (struct sine){panel->pickup, panel->mains_hz};
    tones[TONE_DITHER] = (struct sine){panel->dither, panel->refresh_hz / 4};
    tones[TONE_STRAY] = (struct sine){panel->stray, panel->stray_hz};
}

/* How far a clock that runs on the mains is ahead. */
static double mains_lead_s(const struct sim_panel *panel, double at_s)
{
    if (panel->mains_wander_hz == 0)
        return 0;
    double omega = 2 * M_PI / panel->mains_wander_s;
    return panel->mains_wander_hz / panel->mains_hz * sin(omega * at_s) / omega;
}

/* The share of a tone that is left by averaging over this many of its cycles. */
static double sinc(double cycles)
{
    return cycles == 0 ? 1 : sin(M_PI * cycles) / (M_PI * cycles);
}

struct sim_contrast sim_light_contrast(const struct sim_light *light, struct sim_look look,
                                       int64_t duration_ns)
{
    const struct sim_panel *panel = &light->panel;
    int64_t slice_ns = duration_ns / CONTRAST_SLICES;
    struct sim_line sum = {0, 0};
    int lit = 0;
    for (int slice = 0; slice < CONTRAST_SLICES; slice++) {
        struct sim_line line;
        if (!line_during(light, look, look.start_ns + slice * slice_ns + slice_ns / 2, &line))
            continue;
        sum.in_phase += line.in_phase;
        sum.quadrature += line.quadrature;
        lit++;
    }
    double level = lit + panel->unpowered_share * (CONTRAST_SLICES - lit);
    struct sim_contrast contrast = {.level_w = panel->light_w * level / CONTRAST_SLICES};
    if (lit < CONTRAST_SLICES) {
        /* Light that comes or goes has full contrast, and a bare backlight has none. */
        contrast.fma_percent = lit == 0 && level > 0 ? 0 : 200;
        return contrast;
    }

    struct random random = noise_of(light, look, 0);
    double density_s = pow(panel->noise, 2) * seconds(SIM_SAMPLE_NS) +
                       panel->dropouts_hz * pow(panel->dropout_s, 2);
    double deviation = 200 * sqrt(2 * density_s / seconds(duration_ns));
    struct sim_line line = {random_normal(&random, sum.in_phase / lit, deviation),
                            random_normal(&random, sum.quadrature / lit, deviation)};
    struct sine tones[TONE_COUNT];
    list_tones(panel, tones);
    for (int k = 0; k < TONE_COUNT; k++) {
        double leak =
            tones[k].share * sinc((tones[k].hz - panel->refresh_hz / 2) * seconds(duration_ns));
        double phase = random_uniform(&random, 0, 2 * M_PI);
        line.in_phase += 200 * leak * cos(phase);
        line.quadrature += 200 * leak * sin(phase);
    }
    contrast.fma_percent = sim_line_size(line);
    return contrast;
}

/* A sine wave as a turning phasor: no call into the maths library for each sample. */
struct tone {
    double sine, cosine;
    double step_sine, step_cosine;
};

/* Of the means over each `period_s` from `first_s` on. */
static struct tone tone_start(struct sine sine, double first_s, double period_s)
{
    double phase = 2 * M_PI * fmod(sine.hz * (first_s + period_s / 2), 1);
    double step = 2 * M_PI * sine.hz * period_s;
    double gain = sine.share * sinc(sine.hz * period_s);
    return (struct tone){gain * sin(phase), gain * cos(phase), sin(step), cos(step)};
}

static void tone_step(struct tone *tone)
{
    double sine = tone->sine * tone->step_cosine + tone->cosine * tone->step_sine;
    tone->cosine = tone->cosine * tone->step_cosine - tone->sine * tone->step_sine;
    tone->sine = sine;
}

/* For how many cycles the PWM has been high by `cycles`. */
static double cycles_high(double cycles, double duty)
{
    double whole = (double)(int64_t)cycles;
    return whole * duty + (cycles - whole < duty ? cycles - whole : duty);
}

/* Time is cut into slots with one dropout each, at a place that the slot's number seeds. */
static double dropped_share(const struct sim_panel *panel, double from_s, double period_s)
{
    if (panel->dropouts_hz == 0)
        return 0;
    double slot = floor((from_s + period_s / 2) * panel->dropouts_hz);
    struct random random = {panel->seed + (uint64_t)(int64_t)slot * 0x10001};
    double start_s = (slot + random_uniform(&random, 0.05, 0.95)) / panel->dropouts_hz;
    return fmax(0, fmin(start_s + panel->dropout_s, from_s + period_s) - fmax(start_s, from_s)) /
           period_s;
}

/* The liquid crystal, followed in steps within which its drive is steady. */
struct crystal {
    const struct sim_light *light;
    struct sim_look look;
    double step_s;
    double kept;          /* of its state, over one step */
    double drive;         /* for each percent of the line */
    int64_t step;         /* counted from time 0, so that every look sees the same polarity */
    double before, after; /* the departure from mid grey at the step's two ends */
    bool lit;
    double floor_share, backlight;
};

/* Returns the time in the middle of the new step. */
static int64_t crystal_advance(struct crystal *crystal)
{
    int64_t at_ns = llround(((double)++crystal->step + 0.5) * crystal->step_s * 1e9);
    int64_t in_pair = (crystal->step % STEPS_PER_PAIR + STEPS_PER_PAIR) % STEPS_PER_PAIR;
    double in_frame = ((double)(in_pair % STEPS_PER_FRAME) + 0.5) / STEPS_PER_FRAME;
    struct sim_line line = {0, 0};
    crystal->lit = line_during(crystal->light, crystal->look, at_ns, &line);
    double target = (in_pair < STEPS_PER_FRAME ? 1 : -1) * crystal->drive * line.in_phase -
                    FRAME_SAG * (in_frame - 0.5);
    crystal->before = crystal->after;
    crystal->after = target + (crystal->before - target) * crystal->kept;
    crystal->floor_share = line.quadrature / 200;
    return at_ns;
}

static void crystal_light(struct crystal *crystal, int64_t at_ns)
{
    const struct sim_panel *panel = &crystal->light->panel;
    crystal->backlight = 1;
    if (crystal->lit && panel->warm_up != 0)
        crystal->backlight +=
            panel->warm_up *
            exp(-seconds(at_ns - span_at(crystal->light, at_ns)->powered_ns) / panel->warm_up_s);
}

static struct crystal crystal_start(const struct sim_light *light, struct sim_look look,
                                    double at_s)
{
    const struct sim_panel *panel = &light->panel;
    double step_s = 1 / (panel->refresh_hz * STEPS_PER_FRAME);
    /* A square wave's fundamental is 4 / pi of it, and the crystal's lag lowers that. */
    double drive = M_PI / 4 * hypot(1, M_PI * panel->refresh_hz * panel->crystal_s) / 200;
    return (struct crystal){
        .light = light,
        .look = look,
        .step_s = step_s,
        .kept = exp(-step_s / panel->crystal_s),
        .drive = drive,
        .step = (int64_t)floor((at_s - MEMORY_TIME_CONSTANTS * panel->crystal_s) / step_s) - 1};
}

/* Times must not go back. */
static double crystal_at(struct crystal *crystal, double at_s)
{
    double steps = at_s / crystal->step_s;
    while ((double)crystal->step + 1 <= steps) {
        int64_t at_ns = crystal_advance(crystal);
        /* The backlight has no memory, so only the step that is seen needs it. */
        if ((double)crystal->step + 1 > steps)
            crystal_light(crystal, at_ns);
    }
    return crystal->before + (crystal->after - crystal->before) * (steps - (double)crystal->step);
}

/* Close to a unit normal: the sum of four uniform numbers, from one draw. */
static double quick_normal(struct random *random)
{
    uint64_t bits = random_next(random);
    uint64_t sum = (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48);
    return ((double)(int64_t)sum - 2 * 65535.0) * (1.7320508075688772 / 65536);
}

void sim_light_sample(const struct sim_light *light, struct sim_look look, int average, int first,
                      int count, double *watts)
{
    const struct sim_panel *panel = &light->panel;
    int64_t period_ns = average * SIM_SAMPLE_NS;
    double period_s = seconds(period_ns);
    double first_s = seconds(look.start_ns + first * period_ns);
    struct crystal crystal = crystal_start(light, look, first_s);
    /* The floor, such as a flexoelectric one, is a quarter period from the crystal's response. */
    double lag_s = atan(M_PI * panel->refresh_hz * panel->crystal_s) / (M_PI * panel->refresh_hz);
    struct tone floor_wave =
        tone_start((struct sine){1, panel->refresh_hz / 2}, first_s - lag_s, period_s);
    struct sine sines[TONE_COUNT];
    struct tone tones[TONE_COUNT];
    list_tones(panel, sines);
    for (int k = 0; k < TONE_COUNT; k++)
        tones[k] = tone_start(
            sines[k], first_s + (k <= TONE_PICKUP ? mains_lead_s(panel, first_s) : 0), period_s);
    double pwm_step = panel->ripple_hz * period_s;
    double pwm_cycles = fmod(panel->ripple_hz * first_s, 1);
    double noise = panel->noise / sqrt(average);

    struct random random = noise_of(light, look, first - first % NOISE_RUN);
    for (int skipped = 0; skipped < first % NOISE_RUN; skipped++)
        (void)random_next(&random);
    for (int i = 0; i < count; i++) {
        if ((first + i) % NOISE_RUN == 0)
            random = noise_of(light, look, first + i);
        double from_s = first_s + i * period_s;
        double transmission = 1 + crystal_at(&crystal, from_s + period_s / 2) +
                              crystal.floor_share * floor_wave.cosine + tones[TONE_DITHER].sine;
        double high =
            cycles_high(pwm_cycles + pwm_step, panel->duty) - cycles_high(pwm_cycles, panel->duty);
        double pwm = pwm_step > 0 ? 1 + panel->ripple * (high / pwm_step / panel->duty - 1) : 1;
        double share =
            transmission * crystal.backlight * pwm * (1 - dropped_share(panel, from_s, period_s)) +
            tones[TONE_HUM].sine + tones[TONE_PICKUP].sine + tones[TONE_STRAY].sine;
        double normal = quick_normal(&random);
        watts[i] = crystal.lit ? panel->light_w * (share + noise * normal)
                               : panel->light_w * panel->unpowered_share + DARK_NOISE_W * normal;
        tone_step(&floor_wave);
        for (int k = 0; k < TONE_COUNT; k++)
            tone_step(&tones[k]);
        pwm_cycles += pwm_step;
    }
}
