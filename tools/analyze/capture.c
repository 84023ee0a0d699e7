#include "tools/analyze/capture.h"

#include "common/base.h"
#include "common/text.h"
#include "tools/analyze/preamble.h"
#include "tools/analyze/wav.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    SAMPLES_MIN = 4,
    STRAY_ROWS_MAX = 8, /* at either end */
};

static const double RATE_MIN_HZ = 1e-3;
static const double RATE_MAX_HZ = 1e13;
static const double STEP_MAX_S = 0.005; /* longer steps could not show the 100 Hz of lamps */
/* Rounding disturbs steps all along a record. What is rarer than this is damage. */
static const double RARE_SHARE = 0.01;
static const double RARE_COUNT = 2;
static const double DISTINCT_STAMPS_MIN = 20;

struct parser {
    struct dialect dialect;
    struct preamble preamble;
    double *times; /* NULL without a time column */
    struct capture *capture;
    struct warnings *warnings;
};

struct row {
    double time, value;
    int bad_column;
    struct span bad_cell;
};

static bool is_digits(struct span cell)
{
    const char *first = cell.start + (cell.start < cell.end && *cell.start == '-');
    return cell.start < cell.end && first + strspn(first, "0123456789") >= cell.end;
}

static bool read_cell(const struct parser *parser, const struct span *cells, int column,
                      double *value, struct row *row)
{
    row->bad_column = column;
    row->bad_cell = cells[column];
    /* One decimal comma in a file of commas would leave a plausible whole number. */
    if (parser->dialect.separator == ',' && column + 1 < TABLE_COLUMNS_MAX &&
        parser->dialect.kinds[column + 1] <= COLUMN_TEXT && is_digits(cells[column + 1]) &&
        is_digits(cells[column])) {
        row->bad_cell.end = cells[column + 1].end;
        return false;
    }
    return dialect_number(&parser->dialect, cells, column, value);
}

/* False for a line that is not a sample. */
static bool read_row(const struct parser *parser, struct span line, struct row *row)
{
    int time_column = parser->dialect.time_column, value_column = parser->preamble.value_column;
    int last = time_column >= value_column ? time_column + 1 : value_column;
    struct span cells[TABLE_COLUMNS_MAX + 2];
    table_split(line, parser->dialect.separator, cells, last + 2);
    double ticks = 0;
    *row = (struct row){.bad_cell = cells[0]};
    bool ok =
        !dialect_is_setting(&parser->dialect, cells) &&
        (time_column < 0 || read_cell(parser, cells, time_column, &row->time, row)) &&
        (parser->preamble.tick_s == 0 || read_cell(parser, cells, time_column + 1, &ticks, row)) &&
        read_cell(parser, cells, value_column, &row->value, row);
    row->time += ticks * parser->preamble.tick_s;
    return ok;
}

static size_t line_of_sample(const struct parser *parser, size_t index)
{
    struct table_lines lines = parser->preamble.samples;
    struct span line;
    struct row row;
    for (size_t seen = 0; seen <= index && table_next_line(&lines, &line);)
        seen += read_row(parser, line, &row);
    return lines.number;
}

static bool make_room(struct parser *parser, struct error *error)
{
    struct table_lines lines = parser->preamble.samples;
    for (struct span line; table_next_line(&lines, &line);)
        continue;
    parser->capture->samples = allocate(lines.number, sizeof(float), error);
    if (parser->dialect.time_column >= 0)
        parser->times = allocate(lines.number, sizeof(double), error);
    return parser->capture->samples && (parser->times || parser->dialect.time_column < 0);
}

static bool refuse_row(size_t line, const struct row *row, struct error *error)
{
    char shown[40];
    if (span_length(row->bad_cell) == 0)
        return error_set(error, ERROR_INPUT, "line %zu: column %d is empty", line,
                         row->bad_column + 1);
    return error_set(error, ERROR_INPUT, "line %zu: \"%s\" in column %d is not a measured number",
                     line, span_show(row->bad_cell, shown, sizeof shown), row->bad_column + 1);
}

/* Lines between samples that are not samples. */
struct interruption {
    size_t line; /* the first; 0 while there is none */
    struct row row;
    bool has_old_lines, has_new_lines; /* that the preamble has too, and that it lacks */
};

/* After a repeated heading: true if `row` goes on with the record, rather than starting another. */
static bool goes_on(const struct parser *parser, const struct interruption *heading,
                    const struct row *row)
{
    size_t count = parser->capture->count;
    if (parser->times && count > 1)
        return (row->time - parser->times[count - 1]) *
                   (parser->times[count - 1] - *parser->times) >=
               0;
    if (!heading->has_new_lines && parser->warnings->count < 2)
        warnings_add(parser->warnings, "line %zu repeats the heading; the samples are joined",
                     heading->line);
    return !heading->has_new_lines;
}

/* Bad lines are a footer if no sample follows them, and otherwise a heading again or an error. */
static bool read_samples(struct parser *parser, struct error *error)
{
    struct table_lines lines = parser->preamble.samples;
    struct span line;
    struct interruption bad = {0};
    while (table_next_line(&lines, &line)) {
        struct row row;
        if (!read_row(parser, line, &row)) {
            bad = bad.line > 0 ? bad : (struct interruption){.line = lines.number, .row = row};
            bool is_old = preamble_has_line(&parser->preamble, line);
            bad.has_old_lines |= is_old;
            bad.has_new_lines |= !is_old;
            continue;
        }
        if (bad.line > 0 && !bad.has_old_lines)
            return refuse_row(bad.line, &bad.row, error);
        if (bad.line > 0 && !goes_on(parser, &bad, &row))
            break;
        bad.line = 0;
        if (parser->times)
            parser->times[parser->capture->count] = row.time;
        parser->capture->samples[parser->capture->count++] = (float)row.value;
    }
    if (bad.line > 0 && parser->capture->count < SAMPLES_MIN)
        return refuse_row(bad.line, &bad.row, error);
    if (bad.line > 0)
        warnings_add(parser->warnings, "the samples end before line %zu; the rest is left out",
                     bad.line);
    return true;
}

/* Peak detection saves the least and the most of each interval, under one time stamp. */
static void join_peak_pairs(struct parser *parser)
{
    float *samples = parser->capture->samples;
    size_t pairs = parser->times ? parser->capture->count / 2 : 0;
    bool rises = false, falls = false;
    for (size_t i = 0; i < 2 * pairs; i += 2) {
        rises |= samples[i + 1] > samples[i];
        falls |= samples[i + 1] < samples[i];
        if (parser->times[i] != parser->times[i + 1] ||
            (i > 0 && parser->times[i] == parser->times[i - 1]))
            return;
    }
    if (rises == falls)
        return;
    for (size_t i = 0; i < pairs; i++) {
        samples[i] = samples[2 * i] / 2 + samples[2 * i + 1] / 2;
        parser->times[i] = parser->times[2 * i];
    }
    parser->capture->count = pairs;
    warnings_add(parser->warnings, "these are pairs of peak values; their middles are used");
}

/* How far the value lies outside the range, in widths of the range. */
static float widths_outside(float value, float least, float most)
{
    return fmaxf(least - value, value - most) / (most - least);
}

/*
 * Zeros that fill up a record would set its minimum, and so would a copy that broke off inside its
 * last number. Without a time column, so might a heading or a footer that is a bare number. Zeros
 * at the start stay, as they may be the dark before the light came on.
 */
static void drop_stray_ends(struct parser *parser)
{
    struct capture *capture = parser->capture;
    float *samples = capture->samples;
    size_t first = 0, end = capture->count, lit = end;
    while (lit > 0 && samples[lit - 1] == 0)
        lit--;
    char final = parser->preamble.samples.rest.end[-1];
    bool may_be_cut = final != '\n' && final != '\r' && lit == end && end > SAMPLES_MIN;
    size_t edge = !parser->times && lit / 16 >= STRAY_ROWS_MAX ? STRAY_ROWS_MAX : 0;
    size_t inner_end = lit - (edge > 0 ? edge : may_be_cut);
    float least = INFINITY, most = -INFINITY;
    for (size_t i = edge; i < inner_end; i++) {
        least = samples[i] < least ? samples[i] : least;
        most = samples[i] > most ? samples[i] : most;
    }
    if (may_be_cut && widths_outside(samples[end - 1], least, most) > 0.25)
        warnings_add(parser->warnings, "line %zu seems cut off, and is left out",
                     line_of_sample(parser, --end));
    size_t whole = end;
    /* Where the light itself comes near zero, the zeros are darkness. */
    if (lit < end && widths_outside(0, least, most) > 0.05)
        end = lit;
    for (size_t i = 0, last = end - 1; i < edge; i++) {
        first = widths_outside(samples[i], least, most) > 1 ? i + 1 : first;
        end = widths_outside(samples[last - i], least, most) > 1 ? last - i : end;
    }
    if (first > 0 || end < whole)
        warnings_add(parser->warnings,
                     "only lines %zu to %zu are used; the others are padding with zeros, or "
                     "numbers that lie far from the rest",
                     line_of_sample(parser, first), line_of_sample(parser, end - 1));
    capture->count = end - first;
    memmove(samples, samples + first, capture->count * sizeof *samples);
}

struct timebase {
    const char *fault; /* constant text, or NULL if the stamps are even */
    size_t index;      /* of the stamp that shows the fault, from 1 */
    double step;       /* of the straight line that fits best */
    bool is_rounded;   /* single steps do not show that they are even */
    double coarseness; /* the stamps' own step if that is so long that the rate is lost; else 0 */
};

static double step_at(const double *times, size_t index)
{
    return times[index] - times[index - 1];
}

static bool is_rare(size_t cases, size_t count)
{
    return (double)cases <= fmax(RARE_COUNT, RARE_SHARE * (double)count);
}

static bool step_recurs(const double *times, size_t count, double step)
{
    size_t alike = 0;
    for (size_t i = 1; i < count; i++)
        alike += step_at(times, i) > 0.6 * step;
    return (double)alike > RARE_COUNT;
}

/* Fits the line, and returns how far from it the furthest stamp lies. */
static double fit_line(const double *times, size_t count, struct timebase *timebase)
{
    double n = (double)count;
    double middle = (n - 1) / 2;
    double sum = 0;
    double moment = 0;
    for (size_t i = 0; i < count; i++) {
        sum += times[i] - times[0];
        moment += ((double)i - middle) * (times[i] - times[0]);
    }
    timebase->step = moment / (n * (n * n - 1) / 12);
    double furthest = 0;
    for (size_t i = 1; i < count; i++) {
        double off = fabs(times[i] - times[0] - sum / n - timebase->step * ((double)i - middle));
        if (off > furthest) {
            furthest = off;
            timebase->index = i;
        }
    }
    return furthest;
}

/* Turns the stamps over if they count down. */
static void make_rising(double *times, size_t count, bool is_clock)
{
    size_t rises = 0, falls = 0;
    for (size_t i = 1; i < count; i++) {
        /* A clock starts again after 24 or 12 hours, or after one if it shows no hours. */
        if (is_clock)
            times[i] -= 3600 * round(step_at(times, i) / 3600);
        rises += step_at(times, i) > 0;
        falls += step_at(times, i) < 0;
    }
    for (size_t i = 0; falls > rises && i < count; i++)
        times[i] = -times[i];
}

/* Tells evenly spaced time stamps, however rounded, from ones with gaps. It needs two. */
static struct timebase judge_stamps(double *times, size_t count, bool is_clock)
{
    static const char uneven[] = "the samples are not evenly spaced";
    make_rising(times, count, is_clock);
    double mean = (times[count - 1] - times[0]) / (double)(count - 1);
    size_t longest_at = 1, shortest_at = 1, odd_steps = 0, zero_steps = 0;
    for (size_t i = 1; i < count; i++) {
        double step = step_at(times, i);
        if (step < 0)
            return (struct timebase){.fault = "time runs backwards", .index = i};
        longest_at = step > step_at(times, longest_at) ? i : longest_at;
        shortest_at = step < step_at(times, shortest_at) ? i : shortest_at;
        odd_steps += fabs(step - mean) > mean / 2;
        zero_steps += step == 0;
    }
    struct timebase timebase = {.index = 1, .is_rounded = odd_steps > 0};
    double furthest = fit_line(times, count, &timebase);
    double longest = step_at(times, longest_at);
    struct timebase gap = {.fault = "there is a gap in time", .index = longest_at};

    if (!is_rare(zero_steps, count) || mean == 0) {
        /* Several samples share each stamp, so the stamps climb in stairs. */
        if (longest > (is_clock ? 1 : 0) && !step_recurs(times, count, longest))
            return gap;
        bool is_coarse = !(longest * DISTINCT_STAMPS_MIN < times[count - 1] - times[0]);
        timebase.coarseness = is_coarse ? fmax(longest, is_clock && mean == 0) : 0;
        if (is_coarse || !(furthest <= longest))
            timebase.fault = is_coarse ? "the time stamps have too few digits" : uneven;
        return timebase;
    }
    bool is_damaged = odd_steps > 0 && is_rare(odd_steps, count);
    if (!is_damaged && furthest <= mean)
        return timebase;
    if (longest > 1.5 * mean)
        return gap;
    return is_damaged ? (struct timebase){.fault = "time stands still", .index = shortest_at}
                      : (struct timebase){.fault = uneven, .index = timebase.index};
}

/* Leaves the rate 0 where the stamps cannot give it. Uneven ones fail unless a rate is given. */
static bool take_rate_from_stamps(struct parser *parser, bool is_given, struct error *error)
{
    struct capture *capture = parser->capture;
    double stated_hz = parser->preamble.rate.value, unit_s = parser->preamble.time_unit_s;
    bool is_clock = parser->dialect.kinds[parser->dialect.time_column] == COLUMN_CLOCK;
    struct timebase timebase = judge_stamps(parser->times, capture->count, is_clock);
    /* Even coarse stamps show whether the record lasts as long as the stated rate has it. */
    double span = parser->times[capture->count - 1] - parser->times[0];
    if (stated_hz > 0 && fabs((double)(capture->count - 1) / stated_hz / (unit_s > 0 ? unit_s : 1) -
                              span) < timebase.coarseness)
        return true;
    if (timebase.fault) {
        char fault[WARNING_SIZE];
        text_format(fault, sizeof fault, "line %zu: %s (a step of %.6g)",
                    line_of_sample(parser, timebase.index), timebase.fault,
                    parser->times[timebase.index] - parser->times[timebase.index - 1]);
        warnings_add(parser->warnings, "%s", fault);
        return is_given ||
               error_set(error, ERROR_INPUT, "%s; if no sample is missing, give --rate", fault);
    }
    /* Stamps without a unit may number the rows, or be in a unit that the stated rate shows. */
    if (unit_s == 0 && fabs(timebase.step - 1) < 1e-9)
        return true;
    double decades = log10(timebase.step * stated_hz);
    if (unit_s == 0 && fabs(remainder(decades, 3)) < 0.02 &&
        (decades < 1 || timebase.step > STEP_MAX_S))
        unit_s = pow(10, -round(decades));
    capture->rate_basis = unit_s > 0 ? RATE_TIMED : RATE_BARE_TIME;
    capture->rate_hz = 1 / (timebase.step * (unit_s > 0 ? unit_s : 1));
    text_format(capture->rate_from, sizeof capture->rate_from, "column %d, in steps of %s%s",
                parser->dialect.time_column + 1, quantity_show(1 / capture->rate_hz, "s").text,
                unit_s > 0 ? "" : " if its unit is the second");
    if (!is_given && unit_s == 0 && stated_hz > 0)
        warnings_add(parser->warnings,
                     "the time has no unit and is taken as seconds, but the heading gives %g "
                     "samples a second; give --rate if that is right",
                     stated_hz);
    if (!is_given && timebase.is_rounded)
        warnings_add(parser->warnings, "the time stamps are rounded, so the sample rate is fitted");
    return true;
}

static bool take_stated_rate(struct parser *parser, bool is_given, struct error *error)
{
    struct capture *capture = parser->capture;
    struct stated rate = parser->preamble.rate;
    capture->rate_hz = rate.value;
    capture->rate_basis = RATE_STATED;
    text_format(capture->rate_from, sizeof capture->rate_from,
                "\"%s\" in the heading, if no sample was left out", rate.text);
    if (parser->preamble.length > 1.9 * (double)capture->count) /* twice, less a few rows */
        rate.doubt = "it counts more samples than the file holds, so these may be decimated";
    if (rate.doubt && !is_given)
        warnings_add(parser->warnings,
                     "the heading's \"%s\" is taken for %g samples a second, but %s; give --rate "
                     "if that is wrong",
                     rate.text, rate.value, rate.doubt);
    return rate.value > 0 || is_given ||
           error_set(error, ERROR_INPUT, "%s; give the sample rate with --rate",
                     parser->times ? "the time column only counts the rows"
                                   : "there is no column of time");
}

/* Where the values are missing or unreadable, only time and counters are left to take for them. */
static bool check_is_light(const struct parser *parser, struct error *error)
{
    const struct capture *capture = parser->capture;
    enum column_kind kind = parser->dialect.kinds[parser->preamble.value_column];
    bool rises = false, falls = false;
    for (size_t i = 1; i < capture->count && !(rises && falls); i++) {
        rises |= capture->samples[i] > capture->samples[i - 1];
        falls |= capture->samples[i] < capture->samples[i - 1];
    }
    return kind <= COLUMN_CONSTANT || (kind == COLUMN_RUNNING && rises && falls) ||
           error_set(error, ERROR_INPUT,
                     "column %d runs like a clock or a counter, and no other holds plain numbers; "
                     "give --column %d if it is the light",
                     capture->column, capture->column);
}

static bool read_table(struct parser *parser, struct text_buffer *file,
                       const struct capture_options *options, struct error *error)
{
    struct capture *capture = parser->capture;
    if (!encoding_to_utf8(file, error))
        return false;
    struct span text = table_fold(file->bytes, file->length);
    if (!dialect_sniff(text, options->decimal_mark, &parser->dialect, error) ||
        !preamble_read(text, &parser->dialect, options->column, &parser->preamble, parser->warnings,
                       error))
        return false;
    capture->column = parser->preamble.value_column + 1;
    if (!make_room(parser, error) || !read_samples(parser, error) ||
        (!options->column && !check_is_light(parser, error)))
        return false;
    if (capture->count >= SAMPLES_MIN)
        drop_stray_ends(parser);
    if (capture->count < SAMPLES_MIN)
        return true;
    join_peak_pairs(parser);
    if (parser->times && !take_rate_from_stamps(parser, options->rate_hz > 0, error))
        return false;
    return capture->rate_hz > 0 || take_stated_rate(parser, options->rate_hz > 0, error);
}

bool capture_parse(struct text_buffer *file, const struct capture_options *options,
                   struct capture *capture, struct warnings *warnings, struct error *error)
{
    *capture = (struct capture){0};
    struct parser parser = {.capture = capture, .warnings = warnings};
    bool ok = wav_is_wav(file) ? wav_read(file, options->column, capture, warnings, error)
                               : read_table(&parser, file, options, error);
    free(parser.times);
    if (ok && capture->rate_hz > 0 && options->rate_hz > 0 &&
        fabs(capture->rate_hz / options->rate_hz - 1) > 0.01)
        warnings_add(warnings, "--rate replaces the file's own %g samples a second",
                     capture->rate_hz);
    if (options->rate_hz > 0) {
        capture->rate_hz = options->rate_hz;
        capture->rate_basis = RATE_GIVEN;
        text_copy(capture->rate_from, sizeof capture->rate_from, "--rate");
    }
    if (ok && capture->count < SAMPLES_MIN)
        ok = error_set(error, ERROR_INPUT, "too few samples (%zu); %d are needed", capture->count,
                       SAMPLES_MIN);
    if (ok && !(capture->rate_hz >= RATE_MIN_HZ && capture->rate_hz <= RATE_MAX_HZ))
        ok = error_set(error, ERROR_INPUT, "%g samples a second cannot be right", capture->rate_hz);
    return ok;
}
