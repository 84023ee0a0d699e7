/* What the lines above a table's samples say about them. No I/O; thread-safe. */
#pragma once

#include "tools/analyze/dialect.h"
#include "tools/warnings.h"

struct stated {
    double value;      /* 0 if the heading has none */
    char text[48];     /* as it is written */
    const char *doubt; /* constant text on why it may not be the samples' rate, or NULL */
};

struct preamble {
    const struct dialect *dialect;
    struct table_lines lines;   /* all that comes before the first sample, even a damaged one */
    struct table_lines samples; /* the rest of the text */
    struct span rows[2];        /* the last two lines of words, such as names and then units */
    int value_column;           /* from 0 */
    struct stated rate;         /* in hertz, even where an interval is stated */
    double length;              /* the stated number of samples; else 0 */
    double time_unit_s;         /* of the time column; 0 if none is given */
    double tick_s;              /* of a column that divides the seconds of a clock; else 0 */
};

/* `wanted` is the values' column, by heading or by number from 1; NULL for the likeliest. */
MUST_CHECK bool preamble_read(struct span text, const struct dialect *dialect, const char *wanted,
                              struct preamble *preamble, struct warnings *warnings,
                              struct error *error);

bool preamble_has_line(const struct preamble *preamble, struct span line);
