/* Wall times as RFC 3339 text, from and to milliseconds since 1970 UTC. Thread-safe. */
#pragma once

#include "common/base.h"

enum {
    TIMESTAMP_SIZE = sizeof "2026-01-31T08:30:00.000Z"
};

/*
 * Always in UTC and of the same length, so that the order of the texts is the order of the times.
 * A time outside the years 0000 to 9999 is taken as the nearest inside. Returns `out`.
 */
const char *timestamp_format(char out[TIMESTAMP_SIZE], int64_t time_ms);

/*
 * Takes any offset and any number of decimals, of which three count. Also takes a bare date, as
 * its midnight in UTC, and a space for the offset's plus sign, which is what an unescaped one
 * becomes in a URL. False leaves `*time_ms` alone.
 */
MUST_CHECK bool timestamp_parse(const char *text, int64_t *time_ms);
