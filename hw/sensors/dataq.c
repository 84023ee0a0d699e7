/*
 * A DATAQ DI-2108 or DI-1100 in serial mode, with an amplified photodiode on one input. It echoes
 * each command until it is told to start, and then sends bare samples until it is told to stop.
 *
 * The stream runs from a panel's first reading to the next ping, and a reading is a stretch of it.
 */
#include "common/text.h"
#include "hw/sensors/driver.h"
#include "hw/sensors/stream.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    WAVEFORM_PERIOD_MIN_US = 180, /* of the models below */
    WINDOW_MAX_S = 5,
    WAVEFORM_MAX_SAMPLES = WINDOW_MAX_S * 1000000 / WAVEFORM_PERIOD_MIN_US + 1,
    MARGIN_US = 400,      /* two samples of a waveform, for the filter and for rounding */
    RESTARTS_MAX = 2,     /* for one panel, of a stream that broke */
    START_UP_MS = 5,      /* of a stream: its filter fills, and the first packets date it */
    UNREAD_MAX_MS = 3000, /* half of what the link keeps; an older stream is started afresh */
    ECHO_TIMEOUT_MS = 700,
    ANSWER_SIZE = 64,
    GLANCE_MS = 5,
    ZERO_MS = 50, /* whole periods of the hum of both mains frequencies */
    ZERO_LIFE_S = 600,
};

static const double volts_per_count = 10.0 / 32768;
static const double clipped_v = 9.8;
static const double impossible_v = -0.5; /* no light gives less than the amplifier's offset */
static const double darkness_v = 0.025; /* twice the offset of the amplifier in the fixture guide */
static const double picture_least_v = 0.05;
static const double picture_per_zero = 10; /* so light that hid in a zero costs a tenth at most */
static const double picture_advised_v = 0.5;

/*
 * The rate is 60 MHz / srate / dec. The DI-2108 sends 10,000 samples a second, each made from ten
 * of its own. The DI-1100 cannot average, so it sends 16,667: far above the amplifier's bandwidth,
 * and clear of the round frequencies that backlights use.
 */
static const struct model {
    const char *number; /* as "info 1" gives it */
    int channel_count;
    int digital_bits; /* which carry digital inputs, and not the sample */
    bool decimates;
    const char *rate_command;
    int period_us;
    int step; /* samples of the stream for each of a waveform */
} models[] = {
    {"2108", 8, 0x0, true, "srate 600", 100, 2},
    {"1100", 4, 0x3, false, "srate 3600", 60, 3},
};

struct dataq {
    struct sensor sensor;
    const struct model *model;
    bool is_scanning; /* or may be */
    bool is_sound;    /* the stream has started, and has not failed since */
    int restarts;
    double zero_v;
    int64_t zero_due_ns;
    int64_t window_ns, window_start_ns;
    struct stream stream;
    float samples[WAVEFORM_MAX_SAMPLES];
};

static int64_t now_ns(const struct dataq *daq)
{
    return clock_now_ns(daq->sensor.clock);
}

static bool send_line(struct dataq *daq, const char *command, struct error *error)
{
    char line[ANSWER_SIZE];
    text_format(line, sizeof line, "%s\r", command);
    struct serial_link *link = daq->stream.link;
    return link->write(link, (const uint8_t *)line, strlen(line), ECHO_TIMEOUT_MS, error) ||
           error_prefix(error, "%s", command);
}

/* True if the line holds the echo, and after it an answer just if one is wanted. */
static bool is_echo(char *line, const char *command, char *answer)
{
    char *echo = strstr(line, command);
    if (!echo)
        return false;
    const char *rest = text_trim(echo + strlen(command));
    if (answer)
        text_copy(answer, ANSWER_SIZE, rest);
    return (answer != NULL) == (*rest != '\0');
}

/*
 * Sends a command and reads up to its echo, past any samples, older echoes and NULs. `answer` is
 * NULL, or takes ANSWER_SIZE bytes of what follows the echo.
 */
static bool ask(struct dataq *daq, const char *command, char *answer, struct error *error)
{
    struct serial_link *link = daq->stream.link;
    char line[ANSWER_SIZE];
    size_t length = 0;
    if (!send_line(daq, command, error))
        return false;
    int64_t deadline_ns = now_ns(daq) + ECHO_TIMEOUT_MS * NS_PER_MS;
    for (int64_t left_ms; (left_ms = (deadline_ns - now_ns(daq)) / NS_PER_MS) > 0;) {
        uint8_t bytes[4096];
        size_t count = 0;
        if (!link->read(link, bytes, sizeof bytes, &count, (int)left_ms, error))
            return error_prefix(error, "%s", command);
        for (size_t i = 0; i < count; i++) {
            if (length == sizeof line - 1) { /* samples, of which only the end can be an echo */
                length /= 2;
                memmove(line, line + sizeof line - 1 - length, length);
            }
            if (bytes[i] == '\r') {
                line[length] = '\0';
                length = 0;
                if (is_echo(line, command, answer))
                    return true;
            } else if (bytes[i] != '\0') {
                line[length++] = (char)bytes[i];
            }
        }
    }
    return error_set(error, ERROR_SENSOR, "%s: no echo within %d ms", command, ECHO_TIMEOUT_MS);
}

static bool stop(struct dataq *daq, struct error *error)
{
    daq->is_sound = false;
    if (daq->is_scanning && !ask(daq, "stop", NULL, error))
        return false;
    daq->is_scanning = false;
    return true;
}

static bool identify(struct dataq *daq, struct error *error)
{
    char maker[ANSWER_SIZE];
    char number[ANSWER_SIZE];
    char firmware[ANSWER_SIZE];
    char serial[ANSWER_SIZE];
    if (!ask(daq, "info 0", maker, error) || !ask(daq, "info 1", number, error) ||
        !ask(daq, "info 2", firmware, error) || !ask(daq, "info 6", serial, error))
        return false;
    for (size_t i = 0; i < COUNT_OF(models); i++)
        if (strcmp(maker, "DATAQ") == 0 && strcmp(number, models[i].number) == 0)
            daq->model = &models[i];
    if (!daq->model)
        return error_set(error, ERROR_SENSOR, "it is a %s %s, not a DI-2108 or a DI-1100", maker,
                         number);
    text_format(daq->sensor.identity, sizeof daq->sensor.identity,
                "DATAQ DI-%s, serial %s, firmware 0x%s", number, serial, firmware);
    text_make_printable(daq->sensor.identity);
    return true;
}

static bool set_up(struct dataq *daq, int channel, struct error *error)
{
    const struct model *model = daq->model;
    if (channel >= model->channel_count)
        return error_set(error, ERROR_SENSOR, "a DI-%s has channels 0 to %d, and no channel %d",
                         model->number, model->channel_count - 1, channel);
    daq->stream.period_ns = model->period_us * NS_PER_US;
    char scan_list[ANSWER_SIZE];
    char filter[ANSWER_SIZE];
    text_format(scan_list, sizeof scan_list, "slist 0 %d", channel);
    text_format(filter, sizeof filter, "filter %d 1", channel); /* average, not keep the last */
    if (!ask(daq, "encode 0", NULL, error) || !ask(daq, scan_list, NULL, error) ||
        !ask(daq, model->rate_command, NULL, error))
        return false;
    if (model->decimates && (!ask(daq, filter, NULL, error) || !ask(daq, "dec 10", NULL, error) ||
                             !ask(daq, "deca 1", NULL, error)))
        return false;
    return ask(daq, "ps 0", NULL, error); /* packets of 16 bytes: 0.8 ms at most */
}

/* A killed process may have left it scanning, and half a command that spoils the first "stop". */
static bool dataq_open(struct sensor *sensor, struct host *host,
                       const struct sensor_settings *settings, struct error *error)
{
    struct dataq *daq = (struct dataq *)sensor;
    daq->stream.clock = sensor->clock;
    daq->stream.link = host->open_serial(host, settings->port, SERIAL_STREAM, error);
    struct error first_failure;
    return daq->stream.link &&
           (ask(daq, "stop", NULL, &first_failure) || ask(daq, "stop", NULL, error)) &&
           identify(daq, error) && set_up(daq, settings->channel, error);
}

static void dataq_close(struct sensor *sensor)
{
    struct dataq *daq = (struct dataq *)sensor;
    struct error ignored; /* the next open stops it too */
    if (!daq->stream.link)
        return;
    (void)stop(daq, &ignored);
    daq->stream.link->close(daq->stream.link);
}

static bool await(struct dataq *daq, int64_t until_ns, struct error *error)
{
    daq->is_sound = stream_await(&daq->stream, until_ns, error);
    return daq->is_sound;
}

static bool keep_streaming(struct dataq *daq, struct error *error)
{
    struct stream *stream = &daq->stream;
    if (daq->is_sound && now_ns(daq) - stream->read_ns < UNREAD_MAX_MS * NS_PER_MS)
        return true;
    /* A NUL after the last echo would be taken for half a sample. */
    uint8_t leftovers[ANSWER_SIZE];
    size_t count = 0;
    if (!stop(daq, error) ||
        !stream->link->read(stream->link, leftovers, sizeof leftovers, &count, 0, error))
        return false;
    daq->is_scanning = true;
    stream_begin(stream);
    return send_line(daq, "start", error) && await(daq, now_ns(daq), error) &&
           await(daq, stream->began_ns + START_UP_MS * NS_PER_MS, error);
}

/* The station pings only between panels, so this is where the stream ends. */
static bool dataq_ping(struct sensor *sensor, struct error *error)
{
    struct dataq *daq = (struct dataq *)sensor;
    char number[ANSWER_SIZE];
    if (sensor->stage == STAGE_LOOKED)
        return await(daq, now_ns(daq), error); /* its reading is still to be fetched */
    return stop(daq, error) && ask(daq, "info 1", number, error);
}

static double sample_v(const struct dataq *daq, int64_t index)
{
    return volts_per_count * (stream_sample(&daq->stream, index) & ~daq->model->digital_bits);
}

/*
 * Keeps one sample in `step`, as a triangular average of its neighbours: a CIC filter of the
 * second order. It has a double zero at each multiple of the new rate, which is just where a
 * backlight's PWM would have to lie to alias onto the flicker.
 */
static double filtered_v(const struct dataq *daq, int64_t middle, int step)
{
    double sum_v = 0;
    for (int offset = 1 - step; offset < step; offset++)
        sum_v += (step - abs(offset)) * sample_v(daq, middle + offset);
    return sum_v / (step * step);
}

/* The waveform of a stretch of the stream, with the zero still in it. */
static bool cut(struct dataq *daq, int64_t from_ns, int64_t duration_ns,
                struct sensor_reading *reading, struct error *error)
{
    const struct stream *stream = &daq->stream;
    int step = daq->model->step;
    int64_t period_ns = step * stream->period_ns;
    int64_t count = (duration_ns + period_ns - 1) / period_ns;
    if (!await(daq, from_ns + duration_ns + MARGIN_US * NS_PER_US, error))
        return false;
    int64_t first = stream_index(stream, from_ns);
    int64_t end = first + (count + 1) * step - 1;
    if (!stream_has(stream, first) || !stream_has(stream, end - 1))
        return error_set(error, ERROR_SENSOR,
                         "its stream does not reach back to the reading's start");
    for (int64_t i = first; i < end; i++) {
        double volts = sample_v(daq, i);
        reading->saturated |= volts >= clipped_v;
        if (volts < impossible_v) {
            daq->is_sound = false;
            return error_set(error, ERROR_SENSOR,
                             "a sample of %.2f V is far below zero: the stream is garbled, or the "
                             "amplifier is unplugged or has the wrong polarity",
                             volts);
        }
    }
    double sum_v = 0;
    for (int64_t i = 0; i < count; i++) {
        daq->samples[i] = (float)filtered_v(daq, first + (i + 1) * step - 1, step);
        sum_v += daq->samples[i];
    }
    reading->level = sum_v / (double)count;
    reading->samples = daq->samples;
    reading->sample_count = (size_t)count;
    reading->sample_rate_hz = (double)NS_PER_S / (double)period_ns;
    reading->started_ns = stream_time_ns(stream, first) + (step - 1) * stream->period_ns / 2;
    return true;
}

/* The zero is the driver's own, so the old one simply stays while there is light. */
static bool dataq_zero(struct sensor *sensor, bool panel_is_off, struct error *error)
{
    struct dataq *daq = (struct dataq *)sensor;
    if (!panel_is_off || now_ns(daq) < daq->zero_due_ns)
        return true;
    struct sensor_reading seen = {0};
    if (!keep_streaming(daq, error) || !cut(daq, now_ns(daq), GLANCE_MS * NS_PER_MS, &seen, error))
        return false;
    if (fabs(seen.level) <= darkness_v && !cut(daq, now_ns(daq), ZERO_MS * NS_PER_MS, &seen, error))
        return false;
    bool is_dark = fabs(seen.level) <= darkness_v;
    sensor_note_darkness(sensor, is_dark);
    if (is_dark) {
        daq->zero_v = seen.level;
        daq->zero_due_ns = now_ns(daq) + ZERO_LIFE_S * NS_PER_S;
    }
    return true;
}

static bool dataq_set_window(struct sensor *sensor, double window_s, struct error *error)
{
    if (!(window_s > 0 && window_s <= WINDOW_MAX_S))
        return error_set(error, ERROR_INPUT, "it cannot capture a window of %g s", window_s);
    ((struct dataq *)sensor)->window_ns = (int64_t)ceil(window_s * 1e9);
    return true;
}

static bool dataq_prepare(struct sensor *sensor, double refresh_hz, double window_s,
                          struct error *error)
{
    (void)refresh_hz; /* it samples freely */
    ((struct dataq *)sensor)->restarts = 0;
    return dataq_set_window(sensor, window_s, error) &&
           keep_streaming((struct dataq *)sensor, error);
}

/*
 * After a failed reading. A busy computer or a hub can break a stream once, and that should not
 * cost a good panel its pass. So if a new stream starts, only this reading is lost. Returns false.
 */
static bool restart_if_broken(struct dataq *daq, struct error *error)
{
    struct error failure;
    if (!daq->is_sound && daq->restarts++ < RESTARTS_MAX && keep_streaming(daq, &failure)) {
        sensor_note(&daq->sensor, TOPIC_SIGNAL,
                    "Plug it straight into the computer, and stop other work there.",
                    "it had to be restarted: %s", error->message);
        error->kind = ERROR_UNSTABLE;
    }
    return false;
}

static bool dataq_fetch(struct sensor *sensor, struct sensor_reading *reading, struct error *error)
{
    struct dataq *daq = (struct dataq *)sensor;
    if (!daq->is_sound)
        return error_set(error, ERROR_SENSOR, "its stream is not running");
    if (!cut(daq, daq->window_start_ns, daq->window_ns, reading, error))
        return restart_if_broken(daq, error);
    for (size_t i = 0; i < reading->sample_count; i++)
        daq->samples[i] -= (float)daq->zero_v;
    reading->level -= daq->zero_v;
    reading->dark = !reading->saturated &&
                    reading->level < fmax(picture_least_v, picture_per_zero * daq->zero_v);
    if (!reading->dark && !reading->saturated && reading->level < picture_advised_v &&
        daq->window_ns >= ZERO_MS * NS_PER_MS)
        sensor_note(sensor, TOPIC_LEVEL,
                    "Raise the amplifier's gain until the test picture gives 1 to 4 V.",
                    "it has seen a picture of only %.2f V, on an input of 10 V", reading->level);
    return true;
}

static bool dataq_start(struct sensor *sensor, struct error *error)
{
    struct dataq *daq = (struct dataq *)sensor;
    if (!keep_streaming(daq, error))
        return false;
    daq->window_start_ns = now_ns(daq);
    return true;
}

static bool dataq_wait(struct sensor *sensor, struct error *error)
{
    struct dataq *daq = (struct dataq *)sensor;
    return await(daq, daq->window_start_ns + daq->window_ns + MARGIN_US * NS_PER_US, error) ||
           restart_if_broken(daq, error);
}

static const struct sensor_operations operations = {
    .size = sizeof(struct dataq),
    .open = dataq_open,
    .close = dataq_close,
    .ping = dataq_ping,
    .zero = dataq_zero,
    .prepare = dataq_prepare,
    .set_window = dataq_set_window,
    .start = dataq_start,
    .wait = dataq_wait,
    .fetch = dataq_fetch,
};

const struct sensor_driver dataq_driver = {
    .name = "dataq",
    .model = "DATAQ",
    .link = SENSOR_LINK_SERIAL,
    .usb_vendor = 0x0683, /* its product ids in serial mode are not published */
    .no_port_remedy =
        "Put it into serial mode: plug it in again and hold its button at once, until "
        "its lamp blinks yellow.",
    .channel_count = 8,
    .gives_waveform = true,
    .streams = true,
    .unit = "V",
    .operations = &operations,
};
