#include "common/timestamp.h"

#include "common/text.h"

#include <ctype.h>
#include <string.h>
#include <time.h>

#define YEAR_0_MS INT64_C(-62167219200000)
#define YEAR_10000_MS INT64_C(253402300800000)

const char *timestamp_format(char out[TIMESTAMP_SIZE], int64_t time_ms)
{
    if (time_ms < YEAR_0_MS)
        time_ms = YEAR_0_MS;
    if (time_ms >= YEAR_10000_MS)
        time_ms = YEAR_10000_MS - 1;
    int milliseconds = (int)((time_ms - YEAR_0_MS) % 1000);
    time_t seconds = (time_t)((time_ms - milliseconds) / 1000);
    struct tm parts = {0};
    (void)gmtime_r(&seconds, &parts); /* cannot fail within these years */
    text_format(out, TIMESTAMP_SIZE, "%04d-%02d-%02dT%02d:%02d:%02d.%03dZ", parts.tm_year + 1900,
                parts.tm_mon + 1, parts.tm_mday, parts.tm_hour, parts.tm_min, parts.tm_sec,
                milliseconds);
    return out;
}

static bool take_one_of(const char **text, const char *characters)
{
    if (**text == '\0' || !strchr(characters, **text))
        return false;
    ++*text;
    return true;
}

static bool take_number(const char **text, int digits, int most, int *value)
{
    *value = 0;
    for (int i = 0; i < digits; i++, ++*text) {
        if (!isdigit((unsigned char)**text))
            return false;
        *value = *value * 10 + (**text - '0');
    }
    return *value <= most;
}

static bool take_date(const char **text, int64_t *midnight_ms)
{
    int year, month, day;
    if (!take_number(text, 4, 9999, &year) || !take_one_of(text, "-") ||
        !take_number(text, 2, 12, &month) || !take_one_of(text, "-") ||
        !take_number(text, 2, 31, &day))
        return false;
    struct tm parts = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
    *midnight_ms = (int64_t)timegm(&parts) * 1000;
    /* timegm moves a day that does not exist into another month. */
    return parts.tm_mon == month - 1;
}

static bool take_hours_and_minutes(const char **text, int64_t *span_ms)
{
    int hours, minutes;
    if (!take_number(text, 2, 23, &hours) || !take_one_of(text, ":") ||
        !take_number(text, 2, 59, &minutes))
        return false;
    *span_ms = (hours * 60 + minutes) * INT64_C(60000);
    return true;
}

static bool take_time(const char **text, int64_t *since_midnight_ms)
{
    int seconds;
    if (!take_hours_and_minutes(text, since_midnight_ms) || !take_one_of(text, ":") ||
        !take_number(text, 2, 60, &seconds))
        return false;
    *since_midnight_ms += seconds * INT64_C(1000);
    if (!take_one_of(text, "."))
        return true;
    const char *decimals = *text;
    for (int64_t weight_ms = 100; isdigit((unsigned char)**text); weight_ms /= 10, ++*text)
        *since_midnight_ms += weight_ms * (**text - '0');
    return *text > decimals;
}

static bool take_offset(const char **text, int64_t *offset_ms)
{
    if (take_one_of(text, "Zz"))
        return true;
    bool is_behind = **text == '-';
    if (!take_one_of(text, "+- ") || !take_hours_and_minutes(text, offset_ms))
        return false;
    if (is_behind)
        *offset_ms = -*offset_ms;
    return true;
}

bool timestamp_parse(const char *text, int64_t *time_ms)
{
    int64_t midnight_ms, since_midnight_ms = 0, offset_ms = 0;
    if (!take_date(&text, &midnight_ms))
        return false;
    if (take_one_of(&text, "Tt ") &&
        (!take_time(&text, &since_midnight_ms) || !take_offset(&text, &offset_ms)))
        return false;
    if (*text != '\0')
        return false;
    *time_ms = midnight_ms + since_midnight_ms - offset_ms;
    return true;
}
