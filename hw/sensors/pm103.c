/*
 * The Thorlabs PM103 with a photodiode head: SCPI over USBTMC. A capture always has 10,000
 * samples at 100 kHz divided by an averaging factor, and is fetched in blocks of 100.
 */
#include "common/text.h"
#include "hw/sensors/driver.h"
#include "hw/sensors/scpi.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    CAPTURE_SAMPLES = 10000,
    BASE_INTERVAL_US = 10,
    AVERAGING_MAX = 50,
    BLOCK_FETCH_US = 2000, /* an estimate: three transfers, 850 bytes at full speed */
    RANGE_CHANGE_MS = 12,  /* measuring pauses for up to 10 ms */
    LEVEL_LOOKS = 4,
    POLL_MS = 2,
    CAPTURE_TIMEOUT_MS = 1500, /* after its due time */
    ZERO_POLL_MS = 20,
    ZERO_TIMEOUT_MS = 10000,
    ZERO_LIFE_S = 3600,
    DARKNESS_LOOKS = 12,
    RANGES_MAX = 64,
    HEAD_PHOTODIODE = 1,
};

static const double least_headroom = 2;     /* range over level: flicker peaks reach 1.5 times it */
static const double saturated_share = 0.98; /* of the range */
static const double dark_share = 0.002;

struct pm103 {
    struct sensor sensor;
    struct usbtmc usbtmc;
    double ranges_w[RANGES_MAX]; /* the least sensitive first */
    int range_count;
    int range;       /* -1 until one is held */
    double headroom; /* more than the least where the last capture had taller peaks */
    int averaging;   /* 0 until the capture is set up */
    int blocks;      /* to fetch, from the capture's end */
    int64_t zero_due_ns, capture_over_ns;
    float samples[CAPTURE_SAMPLES];
};

static int64_t now_ns(const struct pm103 *meter)
{
    return clock_now_ns(meter->sensor.clock);
}

static bool ask_identity(struct pm103 *meter, struct sensor_reply *reply, struct error *error)
{
    return scpi_ask(&meter->usbtmc, "*IDN?", reply, error) &&
           ((reply->count == 4 && strncmp(reply->fields[1], "PM103", 5) == 0) ||
            scpi_unexpected("*IDN?", reply, error));
}

static bool identify(struct pm103 *meter, struct error *error)
{
    static const char query[] = "SYST:SENS:IDN?";
    struct sensor_reply body;
    struct sensor_reply head; /* name, serial number, date, type, subtype, flags */
    int64_t type = 0;
    if (!ask_identity(meter, &body, error) || !scpi_ask(&meter->usbtmc, query, &head, error))
        return false;
    if (head.count < 6 || !text_to_integer(head.fields[head.count - 3], &type))
        return scpi_unexpected(query, &head, error);
    if (type != HEAD_PHOTODIODE)
        return error_set(error, ERROR_SENSOR, "it has no photodiode head (it reports %.40s)",
                         head.fields[0]);
    text_format(meter->sensor.identity, sizeof meter->sensor.identity,
                "%s %s, serial %s, firmware %s, head %s %s", body.fields[0], body.fields[1],
                body.fields[2], body.fields[3], head.fields[0], head.fields[1]);
    char *kept = meter->sensor.identity;
    for (const char *next = kept; *next; next++)
        if (*next != '"')
            *kept++ = *next;
    *kept = '\0';
    text_make_printable(meter->sensor.identity);
    return true;
}

/*
 * The format of the meter's own list is not documented, so this asks which range fits ever less
 * light, in steps of half, from the least sensitive range to the most sensitive.
 */
static bool learn_ranges(struct pm103 *meter, struct error *error)
{
    double *tops_w = meter->ranges_w;
    double least_w = 0;
    if (!scpi_ask_number(&meter->usbtmc, "SENS:POW:RANG? MAX", &tops_w[0], error) ||
        !scpi_ask_number(&meter->usbtmc, "SENS:POW:RANG? MIN", &least_w, error))
        return false;
    int count = 1;
    double light_w = tops_w[0];
    for (int step = 1; step < RANGES_MAX && least_w > 0 && tops_w[count - 1] > least_w; step++) {
        char query[64];
        double top_w = least_w;
        light_w = fmin(light_w, tops_w[count - 1]) / 2;
        text_format(query, sizeof query, "SENS:POW:RANG? %.6E", light_w);
        if (light_w > least_w && !scpi_ask_number(&meter->usbtmc, query, &top_w, error))
            return false;
        if (top_w < tops_w[count - 1])
            tops_w[count++] = top_w;
    }
    meter->range_count = count;
    return (least_w > 0 && tops_w[count - 1] == least_w) ||
           error_set(error, ERROR_SENSOR, "its ranges do not lead from %g W down to %g W",
                     tops_w[0], least_w);
}

/*
 * The meter keeps each of these from whichever program used it last, most even through
 * a restart.
 */
static bool set_state(struct pm103 *meter, struct error *error)
{
    static const char *const settings[][2] = {
        {"SENS:FREQ:MODE", "CW"},   /* captures and zeros need it */
        {"INP:FILT", "0"},          /* its 3 Hz filter would hide all flicker, and pass any panel */
        {"SENS:POW:UNIT", "W"},     /* a single measurement of -23 dBm would be taken for 23 W */
        {"SENS:POW:REF:STAT", "0"}, /* delta mode would take a reference off it */
        {"SENS:AVER", "1"},         /* it blocks the meter for this many milliseconds */
    };
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        if (!scpi_set(&meter->usbtmc, settings[i][0], settings[i][1], error))
            return false;
    return true;
}

/* The most that counts as no light: what even the most sensitive range calls dark. */
static double darkness_w(const struct pm103 *meter)
{
    return dark_share * meter->ranges_w[meter->range_count - 1];
}

/*
 * A zero that holds light spoils every figure, and makes that light look like darkness. It is in
 * amperes, of which a photodiode gives somewhat less than one for each watt.
 */
static bool discard_lit_zero(struct pm103 *meter, bool *discarded, struct error *error)
{
    double zero_a = 0;
    if (!scpi_ask_number(&meter->usbtmc, "SENS:CORR:COLL:ZERO:MAGN?", &zero_a, error))
        return false;
    *discarded = fabs(zero_a) > darkness_w(meter);
    return !*discarded || scpi_order(&meter->usbtmc, "SENS:CORR:COLL:ZERO:MAGN 0", error);
}

/* A zero that is still running blocks all measuring. The old one then stays. */
static bool abort_zero(struct pm103 *meter, struct error *error)
{
    return usbtmc_command(&meter->usbtmc, "SENS:CORR:COLL:ZERO:ABOR", error) &&
           scpi_forget_errors(&meter->usbtmc, error);
}

static bool pm103_open(struct sensor *sensor, struct host *host,
                       const struct sensor_settings *settings, struct error *error)
{
    struct pm103 *meter = (struct pm103 *)sensor;
    meter->range = -1;
    meter->headroom = least_headroom;
    meter->usbtmc.clock = sensor->clock;
    meter->usbtmc.pipe = host->open_usbtmc(host, sensor->driver->usb_vendor,
                                           sensor->driver->usb_product, &settings->usb, error);
    if (!meter->usbtmc.pipe || !usbtmc_enable_remote(&meter->usbtmc, error))
        return false;
    /* Related meters take a clear badly, so it is only sent if an old reply is in the way. */
    struct error first_failure;
    if (!identify(meter, &first_failure)) {
        usbtmc_clear(&meter->usbtmc);
        if (!identify(meter, error))
            return false;
    }
    /* It has answered, so no old measurement blocks it, during which ABOR could hang the link. */
    bool discarded = false;
    return usbtmc_command(&meter->usbtmc, "ABOR", error) && abort_zero(meter, error) &&
           set_state(meter, error) && learn_ranges(meter, error) &&
           discard_lit_zero(meter, &discarded, error);
}

static void pm103_close(struct sensor *sensor)
{
    struct usb_pipe *pipe = ((struct pm103 *)sensor)->usbtmc.pipe;
    if (pipe)
        pipe->close(pipe);
}

static bool pm103_ping(struct sensor *sensor, struct error *error)
{
    struct sensor_reply reply;
    return ask_identity((struct pm103 *)sensor, &reply, error);
}

/* Ends the capture mode, which single measurements and a change of range do not share. */
static bool leave_capture(struct pm103 *meter, struct error *error)
{
    bool configured = meter->averaging > 0;
    meter->averaging = 0;
    return !configured || usbtmc_command(&meter->usbtmc, "ABOR", error);
}

/* Asks for a little under the top, which rounding cannot push into the next range. */
static bool hold_range(struct pm103 *meter, int range, struct error *error)
{
    static const char query[] = "SENS:POW:RANG?";
    char command[64];
    double top_w = meter->ranges_w[range];
    text_format(command, sizeof command, "SENS:POW:RANG %.6E", 0.9 * top_w);
    double held_w = 0;
    meter->range = -1;
    if (!scpi_order(&meter->usbtmc, command, error) ||
        !scpi_ask_number(&meter->usbtmc, query, &held_w, error))
        return false;
    if (fabs(held_w / top_w - 1) > 0.01)
        return error_set(error, ERROR_SENSOR, "%s: it holds %g W, not %g W", query, held_w, top_w);
    meter->range = range;
    clock_sleep_ns(meter->sensor.clock, RANGE_CHANGE_MS * NS_PER_MS);
    return true;
}

/* Over range it answers with infinity, in a spelling that is not documented. */
static bool measure(struct pm103 *meter, double *watts, struct error *error)
{
    struct sensor_reply reply;
    if (!scpi_ask(&meter->usbtmc, "MEAS?", &reply, error))
        return false;
    char *end = NULL;
    *watts = fabs(strtod(reply.fields[0], &end));
    return (reply.count == 1 && end != reply.fields[0] && !*end && !isnan(*watts)) ||
           scpi_unexpected("MEAS?", &reply, error);
}

/*
 * The first look is in the present range, which shows any real light at once. The others are in
 * the most sensitive, ever further apart, so that they cannot all fall into the gaps of a PWM.
 */
static bool look_for_darkness(struct pm103 *meter, bool *is_dark, struct error *error)
{
    int most_sensitive = meter->range_count - 1;
    if (meter->range < 0 && !hold_range(meter, most_sensitive, error))
        return false;
    for (int look = 0; look < DARKNESS_LOOKS; look++) {
        double watts = 0;
        if (!measure(meter, &watts, error))
            return false;
        *is_dark = watts < dark_share * meter->ranges_w[meter->range];
        if (!*is_dark)
            break;
        if (meter->range != most_sensitive && !hold_range(meter, most_sensitive, error))
            return false;
        clock_sleep_ns(meter->sensor.clock, 230 * NS_PER_US * look);
    }
    return true;
}

/* The state query also ends after a failure, which only the error queue tells. */
static bool take_zero(struct pm103 *meter, struct error *error)
{
    static const char command[] = "SENS:CORR:COLL:ZERO";
    return scpi_order(&meter->usbtmc, command, error) &&
           scpi_poll(&meter->usbtmc, "SENS:CORR:COLL:ZERO:STAT?", false, ZERO_POLL_MS,
                     ZERO_TIMEOUT_MS, error) &&
           scpi_check(&meter->usbtmc, command, error);
}

static bool pm103_zero(struct sensor *sensor, bool panel_is_off, struct error *error)
{
    struct pm103 *meter = (struct pm103 *)sensor;
    if (!panel_is_off || now_ns(meter) < meter->zero_due_ns)
        return true;
    sensor->prepared = false;
    bool is_dark = false;
    if (!leave_capture(meter, error) || !look_for_darkness(meter, &is_dark, error))
        return false;
    sensor_note_darkness(sensor, is_dark);
    if (!is_dark)
        return true;
    meter->zero_due_ns = now_ns(meter) + ZERO_LIFE_S * NS_PER_S;
    struct error failure;
    if (!take_zero(meter, &failure)) {
        if (!abort_zero(meter, error))
            return false;
        sensor_note(sensor, TOPIC_ZERO, "Shield the head from stray light, and restart the meter.",
                    "its zero failed, so it goes without a new one: %s", failure.message);
    }
    bool light_came = false;
    if (!discard_lit_zero(meter, &light_came, error))
        return false;
    if (light_came) {
        sensor_note_darkness(sensor, false);
        meter->zero_due_ns = 0;
    }
    return true;
}

/* One look can fall into the dark part of a backlight's PWM, so going down takes several. */
static bool find_fitting_range(struct pm103 *meter, int *range, struct error *error)
{
    *range = meter->range_count - 1;
    for (int look = 0; look < LEVEL_LOOKS && (look == 0 || *range > meter->range); look++) {
        double watts = 0;
        if (!measure(meter, &watts, error))
            return false;
        while (*range > 0 && meter->ranges_w[*range] < watts * meter->headroom)
            --*range;
    }
    return true;
}

/* The meter's own search blocks for seconds, and auto-ranging hunts on a flickering panel. */
static bool choose_range(struct pm103 *meter, struct error *error)
{
    if (meter->range < 0 && !hold_range(meter, 0, error))
        return false;
    for (int round = 0; round < meter->range_count; round++) {
        int range = 0;
        if (!find_fitting_range(meter, &range, error))
            return false;
        if (range == meter->range)
            break;
        if (!hold_range(meter, range, error))
            return false;
    }
    return true;
}

static int64_t block_ns(int averaging)
{
    return NS_PER_US * PM103_BLOCK_SAMPLES * BASE_INTERVAL_US * averaging;
}

static int64_t capture_ns(int averaging)
{
    return CAPTURE_SAMPLES / PM103_BLOCK_SAMPLES * block_ns(averaging);
}

static int64_t blocks_for(int64_t window_ns, int averaging)
{
    return (window_ns + block_ns(averaging) - 1) / block_ns(averaging);
}

/*
 * More averaging makes the capture longer but the window fewer blocks, and the start of a long
 * capture passes while the panel settles. This takes the quickest, or 0 if none covers the window.
 */
static int quickest_averaging(int64_t window_ns, int64_t settle_ns)
{
    int best = 0;
    int64_t best_ns = INT64_MAX;
    for (int averaging = 1; averaging <= AVERAGING_MAX; averaging++) {
        int64_t blocks = blocks_for(window_ns, averaging);
        int64_t used_ns = blocks * block_ns(averaging);
        int64_t lead_ns = capture_ns(averaging) - used_ns;
        int64_t total_ns = (lead_ns > settle_ns ? lead_ns : settle_ns) + used_ns +
                           blocks * BLOCK_FETCH_US * NS_PER_US;
        if (lead_ns >= 0 && total_ns < best_ns) {
            best = averaging;
            best_ns = total_ns;
        }
    }
    return best;
}

static bool enter_capture(struct pm103 *meter, int averaging, struct error *error)
{
    char command[32];
    text_format(command, sizeof command, "CONF:ARR %d", averaging);
    if (!scpi_order(&meter->usbtmc, command, error))
        return false;
    meter->averaging = averaging;
    return true;
}

static bool pm103_set_window(struct sensor *sensor, double window_s, struct error *error)
{
    struct pm103 *meter = (struct pm103 *)sensor;
    int64_t window_ns = llround(window_s * 1e6) * NS_PER_US;
    int averaging = window_ns > 0 ? quickest_averaging(window_ns, sensor->settle_ns) : 0;
    if (averaging == 0)
        return error_set(error, ERROR_INPUT, "it cannot capture a window of %g s", window_s);
    meter->blocks = (int)blocks_for(window_ns, averaging);
    sensor->lead_ns = capture_ns(averaging) - meter->blocks * block_ns(averaging);
    return averaging == meter->averaging ||
           (leave_capture(meter, error) && enter_capture(meter, averaging, error));
}

static bool pm103_prepare(struct sensor *sensor, double refresh_hz, double window_s,
                          struct error *error)
{
    (void)refresh_hz; /* it samples freely */
    struct pm103 *meter = (struct pm103 *)sensor;
    return leave_capture(meter, error) && choose_range(meter, error) &&
           pm103_set_window(sensor, window_s, error);
}

static bool pm103_widen(struct sensor *sensor, bool *widened, struct error *error)
{
    struct pm103 *meter = (struct pm103 *)sensor;
    int averaging = meter->averaging;
    if (meter->range == 0)
        return true;
    sensor->prepared = leave_capture(meter, error) && hold_range(meter, meter->range - 1, error) &&
                       enter_capture(meter, averaging, error);
    *widened = sensor->prepared;
    return sensor->prepared;
}

/* Data that is ready too soon is the previous capture's: the meter has missed the start. */
static bool pm103_start(struct sensor *sensor, struct error *error)
{
    struct pm103 *meter = (struct pm103 *)sensor;
    int64_t earliest_ns = now_ns(meter) + capture_ns(meter->averaging) * 9 / 10;
    bool ready = false;
    if (!usbtmc_command(&meter->usbtmc, "INIT", error))
        return false;
    meter->capture_over_ns = now_ns(meter) + capture_ns(meter->averaging);
    if (!scpi_ask_flag(&meter->usbtmc, "FETC:STAT?", &ready, error))
        return false;
    return !ready || now_ns(meter) >= earliest_ns ||
           error_set(error, ERROR_SENSOR, "it did not start a new capture");
}

/* A fetch before the data is ready would block the meter for ten seconds. */
static bool pm103_wait(struct sensor *sensor, struct error *error)
{
    struct pm103 *meter = (struct pm103 *)sensor;
    clock_sleep_until(sensor->clock, meter->capture_over_ns);
    return scpi_poll(&meter->usbtmc, "FETC:STAT?", true, POLL_MS, CAPTURE_TIMEOUT_MS, error);
}

static bool fetch_blocks(struct pm103 *meter, struct error *error)
{
    uint32_t interval_us = (uint32_t)(BASE_INTERVAL_US * meter->averaging);
    uint32_t last_us = 0;
    for (int i = 0; i < meter->blocks; i++) {
        char query[32];
        text_format(query, sizeof query, "FETC:ARR? %d,%d",
                    CAPTURE_SAMPLES - (meter->blocks - i) * PM103_BLOCK_SAMPLES,
                    PM103_BLOCK_SAMPLES);
        struct usbtmc_reply reply;
        struct pm103_block block;
        if (!usbtmc_query(&meter->usbtmc, query, &reply, error) ||
            !pm103_parse_block(reply.bytes, reply.size, interval_us, &block, error))
            return false;
        if (i > 0 && !pm103_follows(last_us, block.first_us, interval_us))
            return error_set(error, ERROR_SENSOR, "a block does not follow the one before");
        last_us = block.last_us;
        memcpy(&meter->samples[(size_t)i * PM103_BLOCK_SAMPLES], block.watts, sizeof block.watts);
    }
    return true;
}

static bool pm103_fetch(struct sensor *sensor, struct sensor_reading *reading, struct error *error)
{
    struct pm103 *meter = (struct pm103 *)sensor;
    if (!fetch_blocks(meter, error))
        return false;
    size_t count = (size_t)meter->blocks * PM103_BLOCK_SAMPLES;
    double top_w = meter->ranges_w[meter->range];
    double sum_w = 0;
    double peak_w = 0;
    for (size_t i = 0; i < count; i++) {
        double watts = meter->samples[i];
        if (watts < -top_w)
            return error_set(error, ERROR_SENSOR, "a sample of %g W is far below zero", watts);
        sum_w += watts < top_w ? watts : top_w;
        peak_w = watts > peak_w ? watts : peak_w;
    }
    reading->level = sum_w / (double)count;
    reading->saturated = peak_w >= saturated_share * top_w;
    reading->dark = !reading->saturated && reading->level < dark_share * top_w;
    reading->samples = meter->samples;
    reading->sample_count = count;
    reading->started_ns = meter->capture_over_ns - meter->blocks * block_ns(meter->averaging);
    reading->sample_rate_hz = 1e6 / (BASE_INTERVAL_US * meter->averaging);
    if (!reading->saturated && !reading->dark)
        meter->headroom = fmax(least_headroom, 1.25 * peak_w / reading->level);
    return true;
}

static const struct sensor_operations operations = {
    .size = sizeof(struct pm103),
    .open = pm103_open,
    .close = pm103_close,
    .ping = pm103_ping,
    .zero = pm103_zero,
    .prepare = pm103_prepare,
    .set_window = pm103_set_window,
    .widen = pm103_widen,
    .start = pm103_start,
    .wait = pm103_wait,
    .fetch = pm103_fetch,
};

const struct sensor_driver pm103_driver = {
    .name = "pm103",
    .model = "PM103",
    .link = SENSOR_LINK_USBTMC,
    .usb_vendor = 0x1313,
    .usb_product = 0x807A, /* its sibling meters have other ids, and other block formats */
    .gives_waveform = true,
    .unit = "W",
    .operations = &operations,
};
