/* A Thorlabs PM103 with a photodiode head of 1 A/W: its commands, apart from USB. */
#include "common/base.h"
#include "common/text.h"
#include "sim/costs.h"
#include "sim/parts/sensor_models.h"

#include <ctype.h>
#include <endian.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#define DARK_CURRENT_W 2e-10   /* what a dark zero removes */
#define DELTA_REFERENCE_W 4e-6 /* as if set on the typical panel */
#define STEPS_PER_RANGE 65536
#define FILTER_GAIN 0.1 /* of the 3 Hz filter, at 30 Hz */

enum {
    CAPTURE_SAMPLES = 10000,
    BLOCK_SAMPLES = 100,
    AVERAGE_MAX = 10000,
    ERRORS_MAX = 8,
};

struct sim_pm103 {
    struct sim_scpi_part scpi;
    int64_t now_ns; /* of the command in hand */

    bool is_filtered, is_auto_ranging, is_in_peak_mode;
    size_t range;
    int64_t range_end_ns;

    /* These three change single measurements only. */
    bool shows_dbm, shows_delta;
    int slow_average;

    bool is_zeroing;
    int64_t zero_end_ns;
    double zero_w;

    int average; /* 0 until a capture is configured */
    bool has_capture;
    struct sim_look look;
    double capture_range_w;

    const char *errors[ERRORS_MAX];
    int error_count;
};

static const double ranges_w[] = {1e-6, 1e-5, 1e-4, 1e-3, 1e-2};
static const char bad_argument[] = "-224,\"Illegal parameter value\"";
static const char wrong_state[] = "-221,\"Settings conflict\"";

static bool name_matches(const char *name, size_t long_length, const char *word, size_t length)
{
    size_t short_length = 0;
    while (short_length < long_length && !islower((unsigned char)name[short_length]))
        short_length++;
    return (length == short_length || length == long_length) &&
           strncasecmp(name, word, length) == 0;
}

static bool node_matches(const char *node, const char *word, size_t length)
{
    if (length > 1 && word[length - 1] == '1')
        length--; /* the only channel */
    for (;;) {
        size_t name_length = strcspn(node, "|]:?");
        if (name_matches(node, name_length, word, length))
            return true;
        if (node[name_length] != '|')
            return false;
        node += name_length + 1;
    }
}

/*
 * Matches a header against a pattern in the manuals' notation, such as "[SENSe]:POWer:RANGe?":
 * each node in its short or its long form, in any case; nodes in brackets may be left out.
 * A bar separates two names for one node.
 */
static bool header_matches(const char *pattern, const char *header)
{
    while (*pattern && *pattern != '?') {
        bool is_optional = *pattern == '[';
        const char *word = header + (*header == ':');
        size_t length = strcspn(word, ":?");
        if (node_matches(pattern + is_optional, word, length))
            header = word + length;
        else if (!is_optional)
            return false;
        pattern += strcspn(pattern, ":?");
        pattern += *pattern == ':';
    }
    return strcmp(pattern, header) == 0;
}

static void queue_error(struct sim_pm103 *meter, const char *text)
{
    if (meter->error_count < ERRORS_MAX)
        meter->errors[meter->error_count++] = text;
}

static PRINTF_LIKE(2) void answer(struct sim_pm103 *meter, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    text_vformat(meter->scpi.reply, sizeof meter->scpi.reply - 1, format, arguments);
    va_end(arguments);
    meter->scpi.reply_size = strlen(meter->scpi.reply);
    meter->scpi.reply[meter->scpi.reply_size++] = '\n';
}

static double input_w(const struct sim_pm103 *meter)
{
    return sim_light_level_w(&meter->scpi.sensor.seat->light, meter->now_ns) + DARK_CURRENT_W;
}

static size_t fitting_range(double watts)
{
    size_t range = 0;
    while (range + 1 < COUNT_OF(ranges_w) && ranges_w[range] < watts * (1 - 1e-6))
        range++;
    return range;
}

static bool parse_range(struct sim_pm103 *meter, const char *argument, size_t *range)
{
    double watts = header_matches("MAXimum", argument) ? INFINITY : 0;
    if (watts == 0 && !header_matches("MINimum", argument) && !text_to_number(argument, &watts)) {
        queue_error(meter, bad_argument);
        return false;
    }
    *range = fitting_range(watts);
    return true;
}

static void set_range(struct sim_pm103 *meter, const char *argument)
{
    size_t range;
    if (!parse_range(meter, argument, &range))
        return;
    if (range != meter->range)
        meter->range_end_ns = meter->now_ns + COST_PM103_RANGE_NS;
    meter->range = range;
    meter->is_auto_ranging = false;
}

static void get_range(struct sim_pm103 *meter, const char *argument)
{
    size_t range = meter->range;
    if (strcasecmp(argument, "AUTO") == 0)
        answer(meter, "%E;%E;%E;%E;%E", /* "a list": no separator is documented */
               ranges_w[4], ranges_w[3], ranges_w[2], ranges_w[1], ranges_w[0]);
    else if (!*argument || parse_range(meter, argument, &range))
        answer(meter, "%E", ranges_w[range]);
}

static void set_slow_average(struct sim_pm103 *meter, const char *argument)
{
    int64_t count;
    if (text_to_integer(argument, &count) && count >= 1 && count <= AVERAGE_MAX)
        meter->slow_average = (int)count;
    else
        queue_error(meter, bad_argument);
}

static void get_slow_average(struct sim_pm103 *meter)
{
    answer(meter, "%d", meter->slow_average);
}

static void begin_zero(struct sim_pm103 *meter)
{
    struct sim_seat *seat = meter->scpi.sensor.seat;
    if (sim_light_level_w(&seat->light, meter->now_ns) > 10 * DARK_CURRENT_W)
        sim_violate(&seat->violations, "dark zero taken in the light");
    meter->is_zeroing = true;
    meter->zero_end_ns =
        meter->scpi.sensor.quirks.zero_overruns ? SIM_NEVER_NS : meter->now_ns + COST_PM103_ZERO_NS;
}

/* Light that comes while it runs goes into the zero. */
static void finish_zero(struct sim_pm103 *meter)
{
    const struct sim_light *light = &meter->scpi.sensor.seat->light;
    meter->is_zeroing = false;
    if (meter->scpi.sensor.quirks.zero_fails)
        queue_error(meter, "-200,\"Execution error\"");
    else
        meter->zero_w = sim_light_level_w(light, meter->zero_end_ns) + DARK_CURRENT_W;
}

static void abort_zero(struct sim_pm103 *meter)
{
    meter->is_zeroing = false;
}

static void get_zero_state(struct sim_pm103 *meter)
{
    answer(meter, "%d", meter->is_zeroing);
}

static void set_zero(struct sim_pm103 *meter, const char *argument)
{
    if (!text_to_number(argument, &meter->zero_w))
        queue_error(meter, bad_argument);
}

static void get_zero(struct sim_pm103 *meter)
{
    answer(meter, "%E", meter->zero_w);
}

static int64_t first_valid_ns(const struct sim_pm103 *meter)
{
    return meter->now_ns > meter->range_end_ns ? meter->now_ns : meter->range_end_ns;
}

static void measure(struct sim_pm103 *meter)
{
    double watts = input_w(meter) - meter->zero_w - (meter->shows_delta ? DELTA_REFERENCE_W : 0);
    meter->scpi.free_ns = first_valid_ns(meter) + meter->slow_average * COST_PM103_MEASURE_NS;
    if (meter->is_zeroing)
        queue_error(meter, wrong_state);
    else if (input_w(meter) > ranges_w[meter->range])
        answer(meter, "INF");
    else
        answer(meter, "%E", meter->shows_dbm ? 10 * log10(fmax(watts, 1e-15) / 1e-3) : watts);
}

static void drop_capture(struct sim_pm103 *meter)
{
    meter->has_capture = false;
}

static void configure_capture(struct sim_pm103 *meter, const char *argument)
{
    int64_t average;
    if (!text_to_integer(argument, &average) || average < 1 || average > AVERAGE_MAX) {
        queue_error(meter, bad_argument);
        return;
    }
    meter->average = (int)average;
    drop_capture(meter);
}

static void start_capture(struct sim_pm103 *meter)
{
    if (meter->average == 0 || meter->is_in_peak_mode || meter->is_zeroing) {
        queue_error(meter, wrong_state);
        return;
    }
    if (meter->is_auto_ranging)
        sim_violate(&meter->scpi.sensor.seat->violations, "capture started with auto-ranging on");
    meter->look = sim_seat_begin_look(meter->scpi.sensor.seat, meter->scpi.sensor.point,
                                      first_valid_ns(meter));
    meter->capture_range_w = ranges_w[meter->range];
    meter->has_capture = true;
}

static int64_t sample_ns(const struct sim_pm103 *meter, int sample)
{
    return meter->look.start_ns + SIM_SAMPLE_NS * meter->average * sample;
}

static bool capture_is_ready(const struct sim_pm103 *meter)
{
    return meter->has_capture && meter->now_ns >= sample_ns(meter, CAPTURE_SAMPLES);
}

static void get_capture_state(struct sim_pm103 *meter)
{
    answer(meter, "%d", capture_is_ready(meter));
}

static void answer_block(struct sim_pm103 *meter, int first, int count)
{
    const struct sim_light *light = &meter->scpi.sensor.seat->light;
    double watts[BLOCK_SAMPLES];
    sim_light_sample(light, meter->look, meter->average, first, count, watts);
    if (meter->is_filtered) {
        double level_w = sim_light_level_w(light, sample_ns(meter, first));
        for (int i = 0; i < count; i++)
            watts[i] = level_w + FILTER_GAIN * (watts[i] - level_w);
    }

    answer(meter, "%d,", count);
    char *out = meter->scpi.reply + meter->scpi.reply_size - 1;
    double step_w = meter->capture_range_w / STEPS_PER_RANGE;
    double steps_per_w = 1 / step_w;
    uint32_t time_us = (uint32_t)(sample_ns(meter, first) / NS_PER_US);
    uint32_t period_us = (uint32_t)(meter->average * SIM_SAMPLE_NS / NS_PER_US);
    for (int i = 0; i < count; i++, time_us += period_us) {
        double steps = (watts[i] + DARK_CURRENT_W) * steps_per_w;
        steps = steps > STEPS_PER_RANGE ? STEPS_PER_RANGE : (double)lrint(steps);
        float value = (float)(steps * step_w - meter->zero_w);
        uint32_t record[] = {htole32(time_us), 0};
        memcpy(&record[1], &value, sizeof value);
        record[1] = htole32(record[1]);
        memcpy(out, record, sizeof record);
        out += sizeof record;
    }
    *out++ = '\n';
    meter->scpi.reply_size = (size_t)(out - meter->scpi.reply);
}

static void fetch_block(struct sim_pm103 *meter, const char *argument)
{
    char words[32];
    char *comma = text_copy(words, sizeof words, argument) ? strchr(words, ',') : NULL;
    if (comma)
        *comma = '\0';
    int64_t first;
    int64_t count;
    if (!comma || !text_to_integer(text_trim(words), &first) ||
        !text_to_integer(text_trim(comma + 1), &count) || first < 0 || count < 1) {
        queue_error(meter, bad_argument);
    } else if (!capture_is_ready(meter)) {
        sim_violate(&meter->scpi.sensor.seat->violations, "fetch before the capture was ready");
        meter->scpi.free_ns = meter->now_ns + COST_PM103_EARLY_FETCH_NS;
    } else if (first >= CAPTURE_SAMPLES) {
        answer(meter, "0");
    } else {
        int most = clamp_int(CAPTURE_SAMPLES - (int)first, 1, BLOCK_SAMPLES);
        answer_block(meter, (int)first, count < most ? (int)count : most);
    }
}

static void identify(struct sim_pm103 *meter)
{
    answer(meter, "Thorlabs,PM103,%s,simulated", meter->scpi.sensor.serial);
}

static void get_error(struct sim_pm103 *meter)
{
    if (meter->error_count == 0) {
        answer(meter, "0,\"No error\"");
        return;
    }
    answer(meter, "%s", meter->errors[0]);
    meter->error_count--;
    memmove(meter->errors, meter->errors + 1, meter->error_count * sizeof meter->errors[0]);
}

static void clear_errors(struct sim_pm103 *meter)
{
    meter->error_count = 0;
}

#define RANGE "[SENSe]:POWer|CURRent:[DC]:RANGe"
#define ZERO "[SENSe]:CORRection:COLLect:ZERO"

/* Each row has one of the three ways to respond. The busiest come first. */
static const struct command {
    const char *pattern;
    void (*with_argument)(struct sim_pm103 *meter, const char *argument);
    void (*execute)(struct sim_pm103 *meter);
    const char *fixed_answer;
} commands[] = {
    {"FETCh:ARRay?", .with_argument = fetch_block},
    {"FETCh:STATe?", .execute = get_capture_state},
    {"INITiate:[IMMediate]", .execute = start_capture},
    {"ABORt", .execute = drop_capture},
    {"CONFigure:ARRay:[POWer|CURRent]", .with_argument = configure_capture},
    {"MEASure:[SCALar]:[POWer|CURRent]:[DC]?", .execute = measure},
    {RANGE ":[UPPer]", .with_argument = set_range},
    {RANGE ":[UPPer]?", .with_argument = get_range},
    {"[SENSe]:AVERage:[COUNt]", .with_argument = set_slow_average},
    {"[SENSe]:AVERage:[COUNt]?", .execute = get_slow_average},
    {ZERO ":[INITiate]", .execute = begin_zero},
    {ZERO ":ABORt", .execute = abort_zero},
    {ZERO ":MAGNitude", .with_argument = set_zero},
    {ZERO ":MAGNitude?", .execute = get_zero},
    {ZERO ":STATe?", .execute = get_zero_state},
    {"SYSTem:ERRor:[NEXT]?", .execute = get_error},
    {"SYSTem:SENSor:IDN?", .fixed_answer = "\"S120C\",\"SIM\",\"01-Jan-2025\",1,18,289"},
    {"*IDN?", .execute = identify},
    {"*CLS", .execute = clear_errors},
    {"*OPC?", .fixed_answer = "1"},
};

/* The settings of two states, each with its query. False if `header` is none of them. */
static bool execute_switch(struct sim_pm103 *meter, char *header, const char *argument)
{
    const struct {
        const char *pattern, *words[2][2]; /* for off and for on; the first is the answer */
        bool *state;
    } switches[] = {
        {RANGE ":AUTO", {{"0", "OFF"}, {"1", "ON"}}, &meter->is_auto_ranging},
        {"INPut:[PDIode]:FILTer:[LPASs]:[STATe]", {{"0", "OFF"}, {"1", "ON"}}, &meter->is_filtered},
        {"[SENSe]:POWer:[DC]:REFerence:STATe", {{"0", "OFF"}, {"1", "ON"}}, &meter->shows_delta},
        {"[SENSe]:FREQuency:MODE", {{"CW", "CW"}, {"PEAK", "PEAK"}}, &meter->is_in_peak_mode},
        {"[SENSe]:POWer:[DC]:UNIT", {{"W", "W"}, {"DBM", "DBM"}}, &meter->shows_dbm},
    };
    bool is_query = header[strlen(header) - 1] == '?';
    header[strlen(header) - is_query] = '\0';
    for (size_t i = 0; i < COUNT_OF(switches); i++) {
        if (!header_matches(switches[i].pattern, header))
            continue;
        const char *const *off = switches[i].words[0], *const *on = switches[i].words[1];
        if (is_query)
            answer(meter, "%s", *switches[i].state ? on[0] : off[0]);
        else if (strcasecmp(argument, on[0]) == 0 || strcasecmp(argument, on[1]) == 0)
            *switches[i].state = true;
        else if (strcasecmp(argument, off[0]) == 0 || strcasecmp(argument, off[1]) == 0)
            *switches[i].state = false;
        else
            queue_error(meter, bad_argument);
        return true;
    }
    return false;
}

static void execute_command(struct sim_pm103 *meter, char *header)
{
    char *argument = header + strcspn(header, " ");
    if (*argument)
        *argument++ = '\0';
    if (meter->is_auto_ranging)
        meter->range = fitting_range(input_w(meter));
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (!header_matches(commands[i].pattern, header))
            continue;
        if (commands[i].with_argument)
            commands[i].with_argument(meter, text_trim(argument));
        else if (commands[i].execute)
            commands[i].execute(meter);
        else
            answer(meter, "%s", commands[i].fixed_answer);
        return;
    }
    if (!execute_switch(meter, header, text_trim(argument)))
        queue_error(meter, "-113,\"Undefined header\"");
}

static void power_on(struct sim_sensor_part *part)
{
    struct sim_pm103 *meter = (struct sim_pm103 *)part;
    meter->is_filtered = meter->is_auto_ranging = true;
    meter->shows_dbm = part->quirks.shows_dbm;
    meter->shows_delta = part->quirks.shows_delta;
    meter->slow_average = part->quirks.slow_average > 1 ? part->quirks.slow_average : 1;
    meter->zero_w = part->quirks.old_zero_w;
}

static void execute_message(struct sim_scpi_part *part, int64_t at_ns, char *message)
{
    struct sim_pm103 *meter = (struct sim_pm103 *)part;
    meter->now_ns = at_ns;
    if (meter->is_zeroing && at_ns >= meter->zero_end_ns)
        finish_zero(meter);
    char *rest = NULL;
    for (char *command = strtok_r(message, ";\n", &rest); command;
         command = strtok_r(NULL, ";\n", &rest)) {
        command = text_trim(command);
        if (*command)
            execute_command(meter, command);
    }
}

static const struct sim_usbtmc_side usbtmc = {0x1313, 0x807A, execute_message};

const struct sim_sensor_model sim_pm103 = {"pm103", sizeof(struct sim_pm103), power_on,
                                           .usbtmc = &usbtmc};
