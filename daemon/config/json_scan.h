/*
 * The pass before cJSON, which accepts too much, cuts strings silently and never says what is
 * wrong. For json_read.c only. Thread-safe.
 */
#pragma once

#include "daemon/config/json_read.h"

struct scanned_json {
    char *text; /* strict JSON, ended by NUL, with the line breaks of the original */
    size_t length;
    int *lines; /* where each value, or its key, starts; in the order of the text */
};

/* Fails with the line and the cause. Call json_scan_free in either case. */
MUST_CHECK bool json_scan(const char *bytes, size_t length, enum json_dialect dialect,
                          struct scanned_json *scanned, struct error *error);

void json_scan_free(struct scanned_json *scanned);
