#include "tools/analyze/dialect.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* The lines come in runs, so that the steps from one sample to the next can be seen. */
enum {
    EXCERPT_RUNS = 64,
    RUN_LINES = 8,
};

/* What the excerpt's cells of one column have in common. */
struct column {
    int filled, numbers, with_unit;
    enum measure measure; /* of those with a unit */
    int rises, falls, like_steps, steps_of_one;
    double last, last_step, deepest_fall;
    bool has_fraction;
    bool has_zero_first;         /* such as 05, which is a fraction's digits rather than a number */
    double marked_max, bare_max; /* of the cells with a point, a comma or a unit, and of the rest */
};

struct survey {
    struct dialect dialect;
    int doubtful_column; /* from 1; one with both 996 and 1,000, where the comma may group */
    int rows, numeric_columns, numbers;
    struct span example; /* a line for messages, from the middle of a long file */
    double size;         /* the sum of those columns' marked_max */
    struct column columns[TABLE_COLUMNS_MAX];
};

static void survey_cell(struct column *column, struct span cell, char decimal_mark)
{
    if (span_length(cell) == 0)
        return;
    struct number number = number_read(cell, decimal_mark);
    column->filled++;
    /* A channel that is mostly over its range is still a channel, and not text to pass over. */
    static const char *const marks[] = {"∞", "-∞", "Infinity", "-Infinity"};
    char text[16];
    column->numbers += text_index(marks, COUNT_OF(marks), span_show(cell, text, sizeof text)) >= 0;
    if (!number.measure)
        return;
    bool is_marked = memchr(cell.start, '.', span_length(cell)) ||
                     memchr(cell.start, ',', span_length(cell)) || number.measure != MEASURE_PLAIN;
    double *largest = is_marked ? &column->marked_max : &column->bare_max;
    *largest = fmax(*largest, fmax(fabs(number.value), DBL_MIN));
    column->has_fraction |= number.value != floor(number.value);
    column->has_zero_first |= span_length(cell) > 1 && cell.start[0] == '0';
    column->with_unit += number.measure != MEASURE_PLAIN;
    column->measure = number.measure != MEASURE_PLAIN ? number.measure : column->measure;
    double step = column->numbers++ > 0 ? number.value - column->last : 0;
    column->rises += step > 0;
    column->falls += step < 0;
    column->like_steps += fabs(step - column->last_step) < fabs(step) / 1000;
    column->deepest_fall = fmax(column->deepest_fall, -step);
    column->steps_of_one += step == 1;
    column->last = number.value;
    column->last_step = step;
}

static bool is_most(int cells, const struct column *column)
{
    return 2 * cells > column->numbers;
}

static enum column_kind kind_of(const struct column *column, int rows)
{
    if (2 * column->numbers <= rows)
        return 2 * column->filled <= rows ? COLUMN_EMPTY : COLUMN_TEXT;
    int along = column->rises > column->falls ? column->rises : column->falls;
    int against = column->rises + column->falls - along;
    if (column->measure == MEASURE_CLOCK && is_most(column->with_unit, column))
        return along > 0 ? COLUMN_CLOCK : COLUMN_TEXT;
    if (along == 0)
        return COLUMN_CONSTANT;
    /* Whole numbers that climb in equal steps, and more than once drop back by 9 or more. */
    if (!column->has_fraction && is_most(column->like_steps, column) && column->falls > 1 &&
        column->rises > 4 * column->falls && column->deepest_fall >= 9)
        return COLUMN_CYCLING;
    /* A few steps back are a damaged time column, whose error must name the line. */
    if (against * 20 > along || (along < 3 && along < column->numbers - 1))
        return COLUMN_SIGNAL;
    return is_most(column->steps_of_one, column) ? COLUMN_ROW_NUMBER : COLUMN_RUNNING;
}

static struct survey take_survey(struct span text, char separator, char decimal_mark)
{
    struct survey survey = {.dialect = {.separator = separator, .decimal_mark = decimal_mark}};
    struct table_lines lines = {text, 0};
    size_t run_bytes = span_length(text) / EXCERPT_RUNS;
    struct span line, cells[TABLE_COLUMNS_MAX];
    while (survey.rows < EXCERPT_RUNS * RUN_LINES && table_next_line(&lines, &line)) {
        table_split(line, separator, cells, TABLE_COLUMNS_MAX);
        for (int k = 0; k < TABLE_COLUMNS_MAX; k++)
            survey_cell(&survey.columns[k], cells[k], decimal_mark);
        int run = ++survey.rows / RUN_LINES;
        survey.example = run <= EXCERPT_RUNS / 2 ? line : survey.example;
        if (text.start + run_bytes * run > lines.rest.start) {
            lines.rest.start = text.start + run_bytes * run;
            table_next_line(&lines, &line); /* the rest of a line that was entered midway */
        }
    }
    for (int k = 0; k < TABLE_COLUMNS_MAX; k++) {
        const struct column *column = &survey.columns[k];
        survey.dialect.kinds[k] = kind_of(column, survey.rows);
        survey.dialect.measures[k] =
            is_most(column->with_unit, column) ? column->measure : MEASURE_PLAIN;
        if (survey.dialect.kinds[k] > COLUMN_TEXT) {
            survey.numeric_columns++;
            survey.numbers += column->numbers;
            survey.size += column->marked_max;
        }
    }
    return survey;
}

/* The mark that gives the most numbers. Where both serve, as in 1,234, it is the decimal one. */
static struct survey survey_marks(struct span text, char separator, char wanted)
{
    struct survey point = take_survey(text, separator, (char)(wanted ? wanted : '.'));
    struct survey comma = take_survey(text, separator, (char)(wanted ? wanted : ','));
    bool is_tie = point.numbers == comma.numbers;
    struct survey best =
        comma.numbers > point.numbers || (is_tie && comma.size < point.size) ? comma : point;
    for (int k = 0; k < TABLE_COLUMNS_MAX && is_tie; k++)
        if (best.dialect.kinds[k] > COLUMN_TEXT &&
            point.columns[k].marked_max != comma.columns[k].marked_max &&
            best.columns[k].bare_max > 20 * best.columns[k].marked_max)
            best.doubtful_column = k + 1;
    return best;
}

/* Whole numbers between commas may really be the halves of numbers with decimal commas. */
static bool rejoin_decimal_commas(struct span text, struct survey *survey, struct error *error)
{
    const struct column *first = &survey->columns[0];
    if (survey->size > 0 || survey->dialect.kinds[0] <= COLUMN_TEXT ||
        survey->dialect.kinds[1] <= COLUMN_TEXT ||
        2 * first->rises > first->numbers + 8 * first->falls)
        return true;
    bool has_halves =
        survey->columns[1].has_zero_first || survey->dialect.kinds[0] == COLUMN_CONSTANT;
    if (has_halves && survey->numeric_columns == 2)
        *survey = take_survey(text, ';', ',');
    else if (has_halves)
        return error_set(error, ERROR_INPUT,
                         "commas seem to stand both in the numbers and between them; save the file "
                         "with semicolons, or give --decimal point if these are whole numbers");
    return survey->numeric_columns != 2 ||
           error_set(error, ERROR_INPUT,
                     "a line such as 12,5 may be one number or two; give --decimal comma for one, "
                     "or --decimal point for two");
}

/* The first column that runs one way, unless it is a row number or a coarser clock than a later. */
static void choose_time_column(const struct survey *survey, struct dialect *dialect)
{
    int time = -1;
    for (int k = 0; k < TABLE_COLUMNS_MAX && survey->numeric_columns > (time < 0 ? 1 : 2); k++) {
        enum column_kind kind = dialect->kinds[k];
        const struct column *column = &survey->columns[k];
        bool is_even = column->falls == 0 || column->rises == 0 || kind == COLUMN_CLOCK;
        if (kind < COLUMN_RUNNING || kind == COLUMN_CYCLING)
            continue;
        if (time < 0 || (dialect->kinds[time] == COLUMN_ROW_NUMBER && is_even) ||
            (dialect->kinds[time] == COLUMN_CLOCK && kind == COLUMN_RUNNING && is_even &&
             column->rises > survey->columns[time].rises))
            time = k;
    }
    dialect->time_column = time;
    dialect->may_have_ticks = time >= 0 && time + 1 < TABLE_COLUMNS_MAX &&
                              dialect->kinds[time] == COLUMN_CLOCK &&
                              !survey->columns[time].has_fraction;
}

bool dialect_sniff(struct span text, char decimal_mark, struct dialect *dialect,
                   struct error *error)
{
    /* The separator that gives the most columns of numbers. The comma, last, loses ties. */
    struct survey survey = survey_marks(text, ';', decimal_mark);
    for (const char *separator = "\t| ,"; *separator; separator++) {
        struct survey other = survey_marks(text, *separator, decimal_mark);
        if (other.numeric_columns > survey.numeric_columns &&
            (*separator != decimal_mark || survey.numeric_columns == 0))
            survey = other;
    }
    if (survey.dialect.separator == ',' && !decimal_mark &&
        !rejoin_decimal_commas(text, &survey, error))
        return false;
    if (survey.rows == 0)
        return error_set(error, ERROR_INPUT, "the file is empty");
    char shown[48] = "binary data";
    if (survey.numeric_columns == 0)
        return error_set(error, ERROR_INPUT,
                         "there is no column of numbers (%s); save the waveform as CSV or WAV",
                         memchr(text.start, '\0', span_length(text))
                             ? shown
                             : span_show(survey.example, shown, sizeof shown));
    *dialect = survey.dialect;
    choose_time_column(&survey, dialect);
    return survey.doubtful_column == 0 ||
           error_set(error, ERROR_INPUT,
                     "in column %d, 1%c234 may be a thousand or about one; give --decimal point or "
                     "--decimal comma",
                     survey.doubtful_column, dialect->decimal_mark);
}

bool dialect_number(const struct dialect *dialect, const struct span *cells, int column,
                    double *value)
{
    struct number number = number_read(cells[column], dialect->decimal_mark);
    enum measure stray = column == dialect->time_column ? MEASURE_SECONDS : MEASURE_LEVEL;
    *value = number.value;
    /* One "V" among bare numbers changes nothing, but one "mV" leaves their scale in doubt. */
    return fabs(number.value) < TABLE_OVER_RANGE &&
           (number.measure == dialect->measures[column] ||
            (number.measure == stray && !number.has_prefix) ||
            (number.measure == MEASURE_PLAIN && number.value == 0));
}

bool dialect_is_setting(const struct dialect *dialect, const struct span *cells)
{
    return dialect->time_column < 0 && dialect->kinds[0] == COLUMN_EMPTY &&
           span_length(cells[0]) > 0;
}
