#include "daemon/config/calendar.h"

#include "common/text.h"
#include "common/timestamp.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    SECONDS_PER_DAY = 24 * 60 * 60
};

/* The C library takes a zone that it does not know for UTC, and says nothing. */
static bool is_known_zone(const char *name)
{
    const char *folder = getenv("TZDIR");
    char path[PATH_MAX], magic[4];
    text_format(path, sizeof path, "%s/%s", folder && *folder ? folder : "/usr/share/zoneinfo",
                name);
    /* The zones under right/ count leap seconds, which the computer's clock does not. */
    bool is_name = name[0] != '/' && !strchr(name, '.') && strncmp(name, "right/", 6) != 0;
    FILE *file = is_name ? fopen(path, "rbe") : NULL;
    if (!file)
        return false;
    bool is_zone =
        fread(magic, sizeof magic, 1, file) == 1 && memcmp(magic, "TZif", sizeof magic) == 0;
    return fclose(file) == 0 && is_zone;
}

static void read_start(struct json_value value, int *minute)
{
    char text[16], hours[3], minutes[3], more;
    int64_t hour, rest;
    if (!json_get_text(value, text, sizeof text))
        return;
    if (sscanf(text, "%2[0-9]:%2[0-9]%c", hours, minutes, &more) == 2 && strlen(minutes) == 2 &&
        text_to_integer(hours, &hour) && hour < 24 && text_to_integer(minutes, &rest) && rest < 60)
        *minute = (int)(hour * 60 + rest);
    else
        json_fault(value, "must be a time from \"00:00\" to \"23:59\", not \"%s\"", text);
}

static int compare_starts(const void *left, const void *right)
{
    return ((const struct shift *)left)->start_minute - ((const struct shift *)right)->start_minute;
}

void calendar_read(struct json_value settings, struct calendar *calendar)
{
    struct json_value zone = json_optional(settings, "time_zone");
    if (json_get_text(zone, calendar->time_zone, sizeof calendar->time_zone) &&
        !is_known_zone(calendar->time_zone))
        json_fault(zone,
                   "must be a name that `timedatectl list-timezones` shows, such as "
                   "\"Asia/Shanghai\", not \"%s\"",
                   calendar->time_zone);

    struct json_value list = json_optional(settings, "shifts");
    calendar->shift_count = json_array_length(list, 0, SHIFTS_MAX);
    for (int i = 0; i < calendar->shift_count; i++) {
        struct json_value object = json_element(list, i);
        struct shift *shift = &calendar->shifts[i];
        json_expect_keys(object, JSON_NAMES("name", "starts"));
        json_get_text(json_required(object, "name"), shift->name, sizeof shift->name);
        read_start(json_required(object, "starts"), &shift->start_minute);
        for (const struct shift *other = calendar->shifts; other < shift; other++) {
            if (strcmp(other->name, shift->name) == 0)
                json_fault(object, "is the second shift named \"%s\"", shift->name);
            if (other->start_minute == shift->start_minute)
                json_fault(object, "starts at the same time as \"%s\"", other->name);
        }
    }
    qsort(calendar->shifts, calendar->shift_count, sizeof *calendar->shifts, compare_starts);
}

bool calendar_adopt_zone(const struct calendar *calendar, struct error *error)
{
    if (*calendar->time_zone && setenv("TZ", calendar->time_zone, true) != 0)
        return error_errno(error, ERROR_SYSTEM, "cannot set the time zone");
    tzset();
    return true;
}

/* What the clock on the wall shows at a moment, counted in seconds from its own 1970. */
static time_t wall_clock_at(time_t moment)
{
    struct tm local;
    return localtime_r(&moment, &local) ? moment + local.tm_gmtoff : moment;
}

/*
 * The first moment at which the wall clock shows `wall` or later. mktime leaves it open what
 * becomes of a time that is skipped or comes twice. So take the offsets from UTC of the day before
 * and the day after: each gives a moment, and if they differ, the answer is found by bisection
 * between them.
 */
static time_t moment_of(time_t wall)
{
    time_t before = wall - SECONDS_PER_DAY, after = wall + SECONDS_PER_DAY;
    time_t by_before = wall - (wall_clock_at(before) - before);
    time_t by_after = wall - (wall_clock_at(after) - after);
    time_t low = by_before < by_after ? by_before : by_after, high = by_before + by_after - low;
    if (wall_clock_at(low) >= wall)
        return low;
    while (high - low > 1) {
        time_t middle = low + (high - low) / 2;
        *(wall_clock_at(middle) >= wall ? &high : &low) = middle;
    }
    return high;
}

/* Periods are numbered from 1970 on, `per_day` to a day. With one, they are the days. */
static int64_t start_ms(const struct calendar *calendar, int per_day, int64_t number)
{
    time_t midnight = number / per_day * SECONDS_PER_DAY;
    return moment_of(midnight + (time_t)calendar->shifts[number % per_day].start_minute * 60) *
           1000;
}

static struct period find_period(const struct calendar *calendar, bool is_shift, int64_t time_ms)
{
    int per_day = is_shift ? calendar->shift_count : 1;
    /*
     * Back from the end of tomorrow, which is too late even if the clock was just put back
     * a day.
     */
    int64_t number = (wall_clock_at(time_ms / 1000) / SECONDS_PER_DAY + 2) * per_day;
    number = number > 0 ? number : 1; /* a clock before 1970 is wrong anyway */
    struct period period = {.from_ms = start_ms(calendar, per_day, number)};
    do {
        period.to_ms = period.from_ms;
        period.from_ms = start_ms(calendar, per_day, --number);
    } while (period.from_ms > time_ms && number > 0);

    char midnight[TIMESTAMP_SIZE];
    timestamp_format(midnight, number / per_day * SECONDS_PER_DAY * 1000);
    text_copy(period.day, sizeof period.day, midnight);
    period.shift = is_shift ? calendar->shifts[number % per_day].name : "";
    return period;
}

struct period calendar_day(const struct calendar *calendar, int64_t time_ms)
{
    return find_period(calendar, false, time_ms);
}

struct period calendar_shift(const struct calendar *calendar, int64_t time_ms)
{
    return find_period(calendar, calendar->shift_count > 0, time_ms);
}

bool calendar_named(const struct calendar *calendar, enum named_period name, int64_t now_ms,
                    struct period *period)
{
    *period = (name == PERIOD_TODAY ? calendar_day : calendar_shift)(calendar, now_ms);
    if (name == PERIOD_LAST_SHIFT)
        *period = calendar_shift(calendar, period->from_ms - 1);
    return name == PERIOD_TODAY || calendar->shift_count > 0;
}

const char *period_name(int value)
{
    static const char *const names[] = {[PERIOD_THIS_SHIFT] = "this_shift",
                                        [PERIOD_LAST_SHIFT] = "last_shift",
                                        [PERIOD_TODAY] = "today"};
    return name_at(names, COUNT_OF(names), value);
}
