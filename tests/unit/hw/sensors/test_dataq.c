#include "tests/unit/hw/sensors/lit_panel.h"

#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

TestSuite(dataq, .timeout = 120);

static int64_t now_ns(struct tap *tap)
{
    return clock_now_ns(&tap->bay.clock);
}

Test(dataq, both_models_read_the_truth_and_refuse_a_channel_that_they_lack)
{
    for (int is_di1100 = 0; is_di1100 < 2; is_di1100++) {
        struct tap *tap = lit_panel("dataq", 1);
        sim_set_quirks(tap->bay.sim, 0, (struct sim_quirks){.is_di1100 = is_di1100});
        struct sensor *sensor = prepared_sensor(tap);
        cr_assert(strstr(sensor_identity(sensor),
                         is_di1100 ? "DI-1100, serial M1" : "DI-2108, serial M1"));
        assert_reads_the_truth(tap, sensor);
        sensor_close(sensor);
        tap->bay.sensors[0].channel = 5;
        sensor = is_di1100 ? NULL : prepared_sensor(tap);
        struct sensor_reading reading;
        if (is_di1100)
            tap_assert_error(tap, try_open(tap), ERROR_SENSOR, "no channel 5");
        else
            cr_assert(try_read(tap, sensor, &reading) && reading.dark);
        finish(tap, sensor);
    }
}

Test(dataq, a_prolonged_reading_keeps_its_start)
{
    struct tap *tap = lit_panel("dataq", 1);
    struct sensor *sensor = prepared_sensor(tap);
    struct sensor_reading first, whole;
    MUST(tap, sensor_set_window(sensor, 0, 0.05, &tap->error) &&
                  sensor_start(sensor, &tap->error) && sensor_fetch(sensor, &first, &tap->error));
    cr_assert_eq(first.sample_count, 250);
    MUST(tap,
         sensor_prolong(sensor, 0.2, &tap->error) && sensor_fetch(sensor, &whole, &tap->error));
    cr_assert_eq(whole.sample_count, 1000);
    cr_assert_lt(llabs(whole.started_ns - first.started_ns), 200 * NS_PER_US);
    cr_assert_leq(now_ns(tap) - first.started_ns, 202 * NS_PER_MS);
    assert_is_the_truth(tap, &whole);
    finish(tap, sensor);
}

Test(dataq, readings_follow_each_other_at_once_and_wait_for_no_transfer)
{
    struct tap *tap = lit_panel("dataq", 1);
    struct sensor *sensor = prepared_sensor(tap);
    struct sensor_reading reading;
    MUST(tap, sensor_set_window(sensor, 0, 0.05, &tap->error));
    for (int i = 0; i < 1200; i++) { /* a minute, for the clocks to drift */
        int64_t from_ns = now_ns(tap);
        MUST(tap, sensor_start(sensor, &tap->error) && sensor_wait(sensor, &tap->error) &&
                      sensor_fetch(sensor, &reading, &tap->error));
        cr_assert_leq(now_ns(tap) - from_ns, 52 * NS_PER_MS);
        cr_assert(llabs(reading.started_ns - from_ns) < 200 * NS_PER_US &&
                  reading.sample_count == 250);
    }
    finish(tap, sensor);
}

/* Without the filters, each of these would fall on the flicker's own 30 Hz. */
Test(dataq, a_deep_pwm_beside_a_multiple_of_the_sample_rate_does_not_alias_onto_the_flicker)
{
    static const double pwm_hz[] = {4970, 5030, 9970, 15030, 19970, 5525.6, 11141.1, 25030};
    for (size_t i = 0; i < 2 * COUNT_OF(pwm_hz); i++) {
        struct tap *tap = lit_panel("dataq", 1);
        sim_set_quirks(tap->bay.sim, 0, (struct sim_quirks){.is_di1100 = i % 2});
        tap->bay.panel.ripple = 0.9;
        tap->bay.panel.ripple_hz = pwm_hz[i / 2];
        bay_load(&tap->bay);
        tap_sleep_ms(tap, 400);
        struct sensor *sensor = prepared_sensor(tap);
        assert_reads_the_truth(tap, sensor);
        finish(tap, sensor);
    }
}

Test(dataq, the_zero_takes_off_the_amplifiers_offset_and_a_dim_picture_gets_a_warning)
{
    struct tap *tap = lit_panel("dataq", 0.1); /* 0.2 V, on an offset of 0.011 V */
    struct sensor *sensor = try_open(tap);
    switch_panel(tap, false);
    MUST(tap, sensor && sensor_zero(sensor, true, &tap->error));
    switch_panel(tap, true);
    struct sensor_reading reading;
    MUST(tap, sensor_prepare(sensor, 60, WINDOW_S, &tap->error) && try_read(tap, sensor, &reading));
    cr_assert_float_eq(reading.level, 0.2, 0.001);
    assert_note(sensor, TOPIC_LEVEL, true, "only 0.20 V");
    finish(tap, sensor);
}

Test(dataq, peaks_that_clip_are_saturation_although_the_mean_is_in_range)
{
    struct tap *tap = lit_panel("dataq", 3);
    tap->bay.panel.ripple = 0.9;
    tap->bay.panel.ripple_hz = 240;
    bay_load(&tap->bay);
    tap_sleep_ms(tap, 400);
    struct sensor *sensor = prepared_sensor(tap);
    struct sensor_reading reading;
    MUST(tap, try_read(tap, sensor, &reading));
    cr_assert(reading.saturated && reading.level < 7);
    finish(tap, sensor);
}

Test(dataq, starts_cleanly_whatever_a_killed_process_left)
{
    static const char *const leftovers[] = {"encode 0\rsrate 600\rstart\r",
                                            "encode 0\rsrate 600\rstart\rsto", "sra",
                                            "stop\rstop\rinfo 1\r"};
    for (size_t i = 0; i < 2 * COUNT_OF(leftovers); i++) {
        struct tap *tap = lit_panel("dataq", 1);
        leave_on_port(tap, SERIAL_STREAM, leftovers[i / 2]);
        tap_sleep_ms(tap, i % 2 ? 20000 : 0); /* by then it has overflowed */
        struct sensor *sensor = prepared_sensor(tap);
        assert_reads_the_truth(tap, sensor);
        finish(tap, sensor);
    }
}

Test(dataq, a_stream_that_nobody_read_is_started_afresh)
{
    struct tap *tap = lit_panel("dataq", 1);
    struct sensor *sensor = prepared_sensor(tap);
    for (int idle_s = 1; idle_s <= 16; idle_s *= 2) {
        tap_sleep_ms(tap, idle_s * 1000);
        assert_reads_the_truth(tap, sensor);
    }
    finish(tap, sensor);
}

/* A link that loses the next so many bytes, and one that repeats every read. */
static size_t bytes_to_lose;
static bool repeats;
static struct host lossy_host, *true_host;
static struct serial_link true_link;

static bool lossy_read(struct serial_link *link, uint8_t *bytes, size_t size, size_t *count,
                       int timeout_ms, struct error *error)
{
    do {
        if (!true_link.read(link, bytes, repeats ? size / 2 + 1 : size, count, timeout_ms, error))
            return false;
        size_t lost = bytes_to_lose < *count ? bytes_to_lose : *count;
        bytes_to_lose -= lost;
        *count -= lost;
        memmove(bytes, bytes + lost, *count);
    } while (bytes_to_lose > 0);
    if (repeats && 2 * *count <= size) {
        memcpy(bytes + *count, bytes, *count);
        *count *= 2;
    }
    return true;
}

static struct serial_link *open_lossy(struct host *host, const char *port,
                                      enum serial_format format, struct error *error)
{
    (void)host;
    struct serial_link *link = true_host->open_serial(true_host, port, format, error);
    cr_assert(link);
    true_link = *link;
    link->read = lossy_read;
    return link;
}

Test(dataq, a_stream_that_stalls_slips_or_races_gives_no_reading_and_the_next_is_sound)
{
    static const struct {
        size_t lost;
        bool stalls, repeats;
        const char *words;
    } cases[] = {
        {1, .words = "misaligned"},           {4097, .words = "misaligned"},
        {80, .words = "behind the clock"},    {8192, .words = "behind the clock"},
        {.stalls = true, .words = "stalled"}, {.repeats = true, .words = "more samples"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct tap *tap = lit_panel("dataq", 1);
        true_host = tap->bay.host;
        lossy_host.open_serial = open_lossy;
        tap->bay.host = &lossy_host;
        struct sensor *sensor = prepared_sensor(tap);
        assert_reads_the_truth(tap, sensor);
        bytes_to_lose = cases[i].lost;
        repeats = cases[i].repeats;
        sim_silence(tap->bay.sim, 0, cases[i].stalls);
        struct sensor_reading reading;
        tap_assert_error(tap, try_read(tap, sensor, &reading),
                         cases[i].stalls ? ERROR_SENSOR : ERROR_UNSTABLE, cases[i].words);
        repeats = false;
        sim_silence(tap->bay.sim, 0, false);
        MUST(tap,
             !cases[i].repeats || sensor_ping(sensor, &tap->error)); /* ends the raced stream */
        assert_reads_the_truth(tap, sensor);
        finish(tap, sensor);
    }
}

Test(dataq, a_stream_that_keeps_breaking_is_a_lost_sensor)
{
    struct tap *tap = lit_panel("dataq", 1);
    true_host = tap->bay.host;
    lossy_host.open_serial = open_lossy;
    tap->bay.host = &lossy_host;
    struct sensor *sensor = prepared_sensor(tap);
    struct sensor_reading reading;
    for (int breaks = 1; breaks <= 3; breaks++) {
        bytes_to_lose = 1;
        tap_assert_error(tap, try_read(tap, sensor, &reading),
                         breaks < 3 ? ERROR_UNSTABLE : ERROR_SENSOR, "misaligned");
    }
    assert_note(sensor, TOPIC_SIGNAL, true, "had to be restarted");
    finish(tap, sensor);
}
