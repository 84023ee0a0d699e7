/* The lines and cells of a table saved as text. Nothing is copied. Thread-safe. */
#pragma once

#include "tools/quantity.h"

enum {
    TABLE_COLUMNS_MAX = 64
};

static const double TABLE_OVER_RANGE = 1e30; /* instruments write 9.9E37 for "no value" */

struct table_lines {
    struct span rest;
    size_t number; /* of the line last returned, from 1 */
};

/* Makes ASCII of full-width forms and other signs in numbers, and LF of CR line ends, in place. */
struct span table_fold(char *text, size_t length);

/* Copies the span for a message: printable, and cut to fit. Returns `out`. */
const char *span_show(struct span span, char *out, size_t size);

/* Passes over lines that have nothing but separators, quotes and white space. */
bool table_next_line(struct table_lines *lines, struct span *line);

/*
 * Fills all `count` cells, without their quotes and padding; those past the line's end are empty.
 * A space as `separator` stands for any run of spaces and tabs.
 */
void table_split(struct span line, char separator, struct span *cells, int count);
