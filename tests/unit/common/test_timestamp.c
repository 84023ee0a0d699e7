#include "common/random.h"
#include "common/timestamp.h"

#include <criterion/criterion.h>

TestSuite(timestamp, .timeout = 60);

Test(timestamp, times_are_written_in_utc_at_one_length)
{
    char text[TIMESTAMP_SIZE];
    cr_assert_str_eq(timestamp_format(text, INT64_C(1709208000007)), "2024-02-29T12:00:00.007Z");
    cr_assert_str_eq(timestamp_format(text, -1), "1969-12-31T23:59:59.999Z");
    cr_assert_str_eq(timestamp_format(text, INT64_MIN), "0000-01-01T00:00:00.000Z");
    cr_assert_str_eq(timestamp_format(text, INT64_MAX), "9999-12-31T23:59:59.999Z");
}

Test(timestamp, what_is_written_reads_back)
{
    struct random random = {1};
    for (int i = 0; i < 10000; i++) {
        char text[TIMESTAMP_SIZE];
        int64_t time_ms = (int64_t)random_uniform(&random, -6.2e13, 2.5e14), parsed_ms = 0;
        cr_assert(timestamp_parse(timestamp_format(text, time_ms), &parsed_ms));
        cr_assert_eq(parsed_ms, time_ms, "%s", text);
    }
}

Test(timestamp, every_spelling_gives_the_same_moment)
{
    static const char *const texts[] = {
        "2024-02-29",
        "2024-02-29t00:00:00z",
        "2024-02-29 00:00:00.000999999Z",
        "2024-02-29T08:00:00+08:00",
        "2024-02-29T05:30:00 05:30",
        "2024-02-28T20:30:00.0-03:30",
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        int64_t time_ms = 0;
        cr_assert(timestamp_parse(texts[i], &time_ms) && time_ms == INT64_C(1709164800000), "%s",
                  texts[i]);
    }
}

Test(timestamp, a_time_that_is_impossible_or_has_no_zone_is_refused)
{
    static const char *const texts[] = {
        "",
        "2023-02-29",
        "2024-00-10",
        "2024-13-01",
        "2024-01-00",
        "2024-1-1",
        "2024-01-01T",
        "2024-01-01T24:00:00Z",
        "2024-01-01T10:00:00",
        "2024-01-01T10:00:00.Z",
        "2024-01-01T10:00:00+8",
        "2024-01-01T10:00:00Zx",
        "1709164800",
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        int64_t time_ms = 7;
        cr_assert(!timestamp_parse(texts[i], &time_ms) && time_ms == 7, "%s", texts[i]);
    }
}
