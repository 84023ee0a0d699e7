#include "tools/analyze/capture.h"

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
static const size_t RARE_COUNT = 2;
static const double DISTINCT_STAMPS_MIN = 20;

struct parser {
    struct dialect dialect;
    struct preamble preamble;
    double *times; /* NULL without a time column */
    bool is_rate_given;
    struct capture *capture;
    struct warnings *warnings;
};

static bool is_digits(struct span cell)
{
    const char *first = cell.start + (cell.start < cell.end && *cell.start == '-');
    return cell.start < cell.end && first + strspn(first, "0123456789") >= cell.end;
}

/* Here and in reading a row, `error` is NULL where the cause is not wanted. */
static bool refuse_cell(struct span cell, int column, struct error *error)
{
    char shown[40];
    if (error && span_length(cell) == 0)
        return error_set(error, ERROR_INPUT, "column %d is empty", column + 1);
    return error && error_set(error, ERROR_INPUT, "\"%s\" in column %d is not a measured number",
                              span_show(cell, shown, sizeof shown), column + 1);
}

static bool read_cell(const struct dialect *dialect, const struct span *cells, int column,
                      double *value, struct error *error)
{
    struct span cell = cells[column];
    /* One decimal comma in a file of commas would leave a plausible whole number. */
    if (dialect->separator == ',' && column + 1 < TABLE_COLUMNS_MAX &&
        dialect->kinds[column + 1] <= COLUMN_TEXT && is_digits(cells[column + 1]) &&
        is_digits(cell))
        return refuse_cell((struct span){cell.start, cells[column + 1].end}, column, error);
    return dialect_number(dialect, cells, column, value) || refuse_cell(cell, column, error);
}

/* False for a line that is not a sample. */
static bool read_row(const struct parser *parser, struct span line, double *time, double *value,
                     struct error *error)
{
    const struct dialect *dialect = &parser->dialect;
    int time_column = dialect->time_column, value_column = parser->preamble.value_column;
    int last = time_column >= value_column ? time_column + 1 : value_column;
    struct span cells[TABLE_COLUMNS_MAX + 2];
    table_split(line, dialect->separator, cells, last + 2);
    double seconds = 0, ticks = 0, tick_s = parser->preamble.tick_s;
    bool ok = (!dialect_is_setting(dialect, cells) || refuse_cell(cells[0], 0, error)) &&
              (time_column < 0 || read_cell(dialect, cells, time_column, &seconds, error)) &&
              (tick_s == 0 || read_cell(dialect, cells, time_column + 1, &ticks, error));
    *time = seconds + ticks * tick_s;
    return ok && read_cell(dialect, cells, value_column, value, error);
}

static size_t line_of_sample(const struct parser *parser, size_t index)
{
    struct table_lines lines = parser->preamble.samples;
    struct span line;
    for (size_t seen = 0; seen <= index && table_next_line(&lines, &line);)
        seen += read_row(parser, line, &(double){0}, &(double){0}, NULL);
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

/* After a heading at `line`: true if the next sample goes on with the record, not with another. */
static bool goes_on(const struct parser *parser, size_t line, bool has_new_lines, double time)
{
    const double *times = parser->times;
    size_t count = parser->capture->count;
    if (times && count > 1)
        return (time - times[count - 1]) * (times[count - 1] - times[0]) >= 0;
    if (!has_new_lines && parser->warnings->count < 2)
        warnings_add(parser->warnings, "line %zu repeats the heading; the samples are joined",
                     line);
    return !has_new_lines;
}

/* Bad lines are a footer if no sample follows them, and otherwise a heading again or an error. */
static bool read_samples(struct parser *parser, struct error *error)
{
    struct capture *capture = parser->capture;
    struct table_lines lines = parser->preamble.samples;
    /* The lines since the last sample: the first, how many, and how many the preamble has too. */
    size_t bad_line = 0, bad_count = 0, repeats = 0;
    for (struct span line; table_next_line(&lines, &line);) {
        double time = 0, value = 0;
        if (!read_row(parser, line, &time, &value, bad_count == 0 ? error : NULL)) {
            bad_line = bad_count++ == 0 ? lines.number : bad_line;
            repeats += preamble_has_line(&parser->preamble, line);
            continue;
        }
        if (bad_count > 0 && repeats == 0)
            return error_prefix(error, "line %zu", bad_line);
        if (bad_count > 0 && !goes_on(parser, bad_line, repeats < bad_count, time))
            break;
        bad_count = repeats = 0;
        if (parser->times)
            parser->times[capture->count] = time;
        capture->samples[capture->count++] = (float)value;
    }
    if (bad_count == 0)
        return true;
    warnings_add(parser->warnings, "the samples end before line %zu; the rest is left out",
                 bad_line);
    return capture->count >= SAMPLES_MIN || error_prefix(error, "line %zu", bad_line);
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

/* The steps between time stamps. Each index is that of the stamp after the step. */
struct steps {
    double span, mean, longest;
    double fitted, furthest; /* the best line's step, and the most that a stamp lies off it */
    size_t longest_at, shortest_at, furthest_at, backward_at;
    size_t odd, zero, like_longest; /* counts; an odd step is far from the mean */
};

static double step_at(const double *times, size_t index)
{
    return times[index] - times[index - 1];
}

static bool is_rare(size_t cases, size_t count)
{
    return cases <= RARE_COUNT || (double)cases <= RARE_SHARE * (double)count;
}

static struct steps measure_steps(const double *times, size_t count)
{
    double n = (double)count, middle = (n - 1) / 2, span = times[count - 1] - times[0];
    struct steps steps = {span, span / (n - 1), .longest_at = 1, .shortest_at = 1,
                          .furthest_at = 1};
    double sum = 0, moment = 0;
    for (size_t i = 1; i < count; i++) {
        double step = step_at(times, i);
        steps.backward_at = step < 0 && steps.backward_at == 0 ? i : steps.backward_at;
        steps.longest_at = step > step_at(times, steps.longest_at) ? i : steps.longest_at;
        steps.shortest_at = step < step_at(times, steps.shortest_at) ? i : steps.shortest_at;
        steps.odd += fabs(step - steps.mean) > steps.mean / 2;
        steps.zero += step == 0;
        sum += times[i] - times[0];
        moment += ((double)i - middle) * (times[i] - times[0]);
    }
    steps.longest = step_at(times, steps.longest_at);
    steps.fitted = moment / (n * (n * n - 1) / 12);
    for (size_t i = 1; i < count; i++) {
        double off = fabs(times[i] - times[0] - sum / n - steps.fitted * ((double)i - middle));
        steps.furthest_at = off > steps.furthest ? i : steps.furthest_at;
        steps.furthest = off > steps.furthest ? off : steps.furthest;
        steps.like_longest += step_at(times, i) > 0.6 * steps.longest;
    }
    return steps;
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

/* With a given rate it is only a warning. */
static bool refuse_step(const struct parser *parser, size_t index, const char *cause,
                        struct error *error)
{
    char fault[WARNING_SIZE];
    text_format(fault, sizeof fault, "line %zu: %s (a step of %.6g)", line_of_sample(parser, index),
                cause, step_at(parser->times, index));
    warnings_add(parser->warnings, "%s", fault);
    return parser->is_rate_given ||
           error_set(error, ERROR_INPUT, "%s; if no sample is missing, give --rate", fault);
}

static void take_rate_from_step(struct parser *parser, double step, bool is_rounded)
{
    struct capture *capture = parser->capture;
    double stated_hz = parser->preamble.rate.value, unit_s = parser->preamble.time_unit_s;
    /* Stamps without a unit may number the rows, or be in a unit that the stated rate shows. */
    if (unit_s == 0 && fabs(step - 1) < 1e-9)
        return;
    double decades = log10(step * stated_hz);
    if (unit_s == 0 && fabs(remainder(decades, 3)) < 0.02 && (decades < 1 || step > STEP_MAX_S))
        unit_s = pow(10, -round(decades));
    capture->rate_basis = unit_s > 0 ? RATE_TIMED : RATE_BARE_TIME;
    capture->rate_hz = 1 / (step * (unit_s > 0 ? unit_s : 1));
    text_format(capture->rate_from, sizeof capture->rate_from, "column %d, in steps of %s%s",
                parser->dialect.time_column + 1, quantity_show(1 / capture->rate_hz, "s").text,
                unit_s > 0 ? "" : " if its unit is the second");
    if (!parser->is_rate_given && unit_s == 0 && stated_hz > 0)
        warnings_add(parser->warnings,
                     "the time has no unit and is taken as seconds, but the heading gives %g "
                     "samples a second; give --rate if that is right",
                     stated_hz);
    if (!parser->is_rate_given && is_rounded)
        warnings_add(parser->warnings, "the time stamps are rounded, so the sample rate is fitted");
}

/* Tells even stamps, however rounded, from ones with gaps. The rate stays 0 if they give none. */
static bool take_rate_from_stamps(struct parser *parser, struct error *error)
{
    size_t count = parser->capture->count;
    bool is_clock = parser->dialect.kinds[parser->dialect.time_column] == COLUMN_CLOCK;
    make_rising(parser->times, count, is_clock);
    struct steps steps = measure_steps(parser->times, count);
    /* Where several samples share each stamp, the stamps climb in stairs. */
    bool has_stairs = !is_rare(steps.zero, count) || steps.mean == 0;
    bool is_damaged = !has_stairs && steps.odd > 0 && is_rare(steps.odd, count);
    bool is_even = !is_damaged && steps.furthest <= (has_stairs ? steps.longest : steps.mean);
    if (steps.backward_at > 0)
        return refuse_step(parser, steps.backward_at, "time runs backwards", error);
    if (has_stairs ? steps.longest > (is_clock ? 1 : 0) && steps.like_longest <= RARE_COUNT
                   : !is_even && steps.longest > 1.5 * steps.mean)
        return refuse_step(parser, steps.longest_at, "there is a gap in time", error);
    if (has_stairs && !(steps.longest * DISTINCT_STAMPS_MIN < steps.span)) {
        /* Even coarse stamps show whether the record lasts as long as the stated rate has it. */
        double unit_s = parser->preamble.time_unit_s > 0 ? parser->preamble.time_unit_s : 1;
        double stated_span = (double)(count - 1) / parser->preamble.rate.value / unit_s;
        return fabs(stated_span - steps.span) < fmax(steps.longest, is_clock && steps.mean == 0) ||
               refuse_step(parser, steps.furthest_at, "the time stamps have too few digits", error);
    }
    if (is_damaged)
        return refuse_step(parser, steps.shortest_at, "time stands still", error);
    if (!is_even)
        return refuse_step(parser, steps.furthest_at, "the samples are not evenly spaced", error);
    take_rate_from_step(parser, steps.fitted, steps.odd > 0);
    return true;
}

static bool take_stated_rate(struct parser *parser, struct error *error)
{
    struct capture *capture = parser->capture;
    struct stated rate = parser->preamble.rate;
    capture->rate_hz = rate.value;
    capture->rate_basis = RATE_STATED;
    text_format(capture->rate_from, sizeof capture->rate_from,
                "\"%s\" in the heading, if no sample was left out", rate.text);
    if (parser->preamble.length > 1.9 * (double)capture->count) /* twice, less a few rows */
        rate.doubt = "it counts more samples than the file holds, so these may be decimated";
    if (rate.doubt && !parser->is_rate_given)
        warnings_add(parser->warnings,
                     "the heading's \"%s\" is taken for %g samples a second, but %s; give --rate "
                     "if that is wrong",
                     rate.text, rate.value, rate.doubt);
    return rate.value > 0 || parser->is_rate_given ||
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
    drop_stray_ends(parser);
    if (capture->count < SAMPLES_MIN)
        return true;
    join_peak_pairs(parser);
    return (!parser->times || take_rate_from_stamps(parser, error)) &&
           (capture->rate_hz > 0 || take_stated_rate(parser, error));
}

bool capture_parse(struct text_buffer *file, const struct capture_options *options,
                   struct capture *capture, struct warnings *warnings, struct error *error)
{
    *capture = (struct capture){0};
    struct parser parser = {
        .is_rate_given = options->rate_hz > 0, .capture = capture, .warnings = warnings};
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
