#include "tools/analyze/preamble.h"

#include <ctype.h>
#include <limits.h>
#include <math.h>
#include <regex.h>
#include <string.h>
#include <strings.h>

enum {
    SETTINGS_LINES_MAX = 200,
    GROUPS = 10,
    TEXT_SIZE = 512, /* of a line or a cell; the rest of a longer one is not searched */
};

/*
 * All patterns are POSIX extended expressions, and match in any case. A label that ends in .* is
 * that of another setting: it leaves no value behind it, so its line is passed over.
 */
#define DECIBELS "db([mu]?[vw](rms)?|[cmu]|fs)?"
static const struct {
    const char *channel_rate, *rate, *bare_rate, *interval, *thinning, *length, *counter, *decibels,
        *spectrum, *odd_axis, *no_value;
} labels = {
    .channel_rate = "rate[ _(]*(per|/)[ _]?ch(an(nel)?)?\\)?|ch(an(nel)?)?[ _]sampl(e|ing)[ _]rate",
    .rate = "(sampl(e|ing)|scan|acquisition|acq)[ ._-]*(rate|freq(uency)?)( is| of)?|"
            "^[^a-z]*rate|\\<fs|"
            "samples? per sec(ond)?|sampl(ing|ed at)|abtast(rate|frequenz)|over[ _-]?sampling.*|"
            "(采样|取樣|採樣)(速|频|頻)?率|サンプリング(周波数|レート)",
    .bare_rate = "[0-9][0-9.,]*(e[-+]?[0-9]+)? ?[kmg]?(sa?/s|sps)\\>", /* needs no label */
    .interval = "(sampl(e|ing)|time|horizontal)[ _-]*(interval|step)|\\<interval|\\<dt|"
                "sampl(e|ing)[ _-]*period|\\<[tx][ _]?inc(rement)?|\\<increment|"
                "delta[ _]?[tx]|\\<(h|signal)resolution|abtastintervall|trigger[ _]interval.*|"
                "(采样|取樣|採樣)(间隔|間隔|周期)|サンプリング(間隔|周期)",
    .thinning = "(decimat(ion|ed?)|(down|sub)[ _-]?sampl(e|ed|ing)|spars(e|ing)|compression)"
                "([ _](factor|ratio|by))?",
    .length = "(record|memory)[ _]?(length|depth)|^[^a-z]*(total[ _]|data[ _])?points|"
              "number[ _]of[ _](samples|points)",
    /* Heads a column that is not light. */
    .counter = ("^(#|n[or]\\.?|index|seq(uence)?|counter|frame|packet|[mun]s(ec)?|millis|"
                "micros|ticks?|序号)$|time|date|zeit|时间"),
    .decibels = "\\<" DECIBELS "\\>",
    /* Heads a first column that is not time. */
    .spectrum = "^[^a-z]*(freq|[kmg]?hz\\>|wavelength)|[([][kmg]?hz[])]",
    /* A setting that says either of these. */
    .odd_axis = "^\"?(vertical|horizontal|[hvxy])[ _]?units?[^a-z]*(ch[0-9]:)?(" DECIBELS "|hz)\\>",
    /* In a cell, in place of a sample. */
    .no_value = "^(nan|-?inf(inity)?|#?n/a|null|#.*!|[-+]?[0-9]*[.,][0-9]+[^.0-9]*)$",
};

/* In this order. The escapes are Latin-1 and GBK, and "?s" has lost its micro sign. */
#define WORD(spellings) "(^|[^a-z]|time|stamp|elapsed)(" spellings ")($|[^a-z])"
static const struct {
    const char *pattern;
    double seconds;
} time_units[] = {
    {WORD("ms|msecs?") "|milli|毫秒|ミリ秒|\xBA\xC1\xC3\xEB", 1e-3},
    {WORD("us|usecs?") "|mi[ck]ro|(\\?|\uFFFD|\xB5|\xA6\xCC)s|微秒|マイクロ秒|\xCE\xA2\xC3\xEB",
     1e-6},
    {WORD("ns|nsecs?") "|nano|纳秒|\xC4\xC9\xC3\xEB", 1e-9},
    {WORD("ps"), 1e-12},
    {WORD("s|secs?|seconds?|sekunden?") "|秒|\xC3\xEB", 1},
    {WORD("min|minutes"), 60},
    {WORD("hours") "|[([/]h\\>", 3600},
    {WORD("days") "|[([/]d(ay)?[])]", 86400},
};

/* What follows a setting's label, as in "Sample rate (kHz), CH1: 2.5" or "tInc = 1e-4 s". */
static const char SETTING_VALUE[] = "^[ _\t]*([([]?([a-z/]+)[])]?)?([^a-z0-9]*)(ch[0-9]:)?\\+?"
                                    "([0-9][0-9.,']*( [0-9]{3})*(e[-+]?[0-9]+)?)"
                                    "([\",;\t ]*)([a-z/\xB5]*)";

/* Moves past the first line that matches. `groups`, if any, gets the match and its groups. */
static bool search_lines(struct table_lines *lines, const char *pattern, struct span groups[GROUPS])
{
    regex_t compiled;
    if (span_length(lines->rest) == 0 || regcomp(&compiled, pattern, REG_EXTENDED | REG_ICASE) != 0)
        return false;
    bool found = false;
    struct span line;
    while (!found && lines->number < SETTINGS_LINES_MAX && table_next_line(lines, &line)) {
        char copy[TEXT_SIZE] = "";
        memcpy(copy, line.start, span_length(line) < TEXT_SIZE ? span_length(line) : TEXT_SIZE - 1);
        for (char *at = copy; (at = strchr(at, *NO_BREAK_SPACE));)
            *at = ' ';
        regmatch_t at[GROUPS];
        found = regexec(&compiled, copy, GROUPS, at, 0) == 0;
        for (int i = 0; found && groups && i < GROUPS; i++)
            groups[i] = at[i].rm_so < 0
                            ? (struct span){line.start, line.start}
                            : (struct span){line.start + at[i].rm_so, line.start + at[i].rm_eo};
    }
    regfree(&compiled);
    return found;
}

static bool matches(struct span cell, const char *pattern)
{
    return search_lines(&(struct table_lines){cell, 0}, pattern, NULL);
}

/* For a line whose first wanted cell is no number: true if it was meant to be one. */
static bool is_damaged_sample(const struct dialect *dialect, const struct span *cells,
                              int value_column, size_t line)
{
    if (dialect->time_column < 0)
        return line < SETTINGS_LINES_MAX && !dialect_is_setting(dialect, cells) &&
               matches(cells[value_column], labels.no_value);
    struct span time = cells[dialect->time_column];
    if (!dialect_number(dialect, cells, value_column, &(double){0}))
        return false;
    if (span_length(time) == 0)
        return line > 1;
    return line >= SETTINGS_LINES_MAX || matches(time, "[0-9]") || matches(time, labels.no_value);
}

static struct preamble find_headings(struct span text, const struct dialect *dialect, int column)
{
    struct table_lines lines = {text, 0};
    struct span empty = {text.start, text.start};
    struct preamble preamble = {dialect, lines, lines, {empty, empty}, .value_column = column};
    int key_column = dialect->time_column >= 0 ? dialect->time_column : column;
    for (struct span line; table_next_line(&lines, &line);) {
        struct span cells[TABLE_COLUMNS_MAX];
        table_split(line, dialect->separator, cells, TABLE_COLUMNS_MAX);
        bool has_key = !dialect_is_setting(dialect, cells) &&
                       dialect_number(dialect, cells, key_column, &(double){0});
        if (has_key && span_length(cells[column]) > 0)
            break;
        if (has_key) { /* Keysight leaves the value empty until the record starts */
            preamble.samples = lines;
        } else if (!is_damaged_sample(dialect, cells, column, lines.number)) {
            preamble.samples = lines;
            preamble.rows[0] = preamble.rows[1];
            preamble.rows[1] = line;
        }
    }
    preamble.lines.rest.end = preamble.samples.rest.start;
    return preamble;
}

static struct span cell_of(const struct preamble *preamble, size_t row, int column)
{
    struct span cells[TABLE_COLUMNS_MAX];
    table_split(preamble->rows[row], preamble->dialect->separator, cells, column + 1);
    return cells[column];
}

/* The column that `name` heads, whatever its case or unit; -1 if there is none. */
static int column_named(const struct preamble *preamble, const char *name)
{
    size_t length = strlen(name);
    for (size_t row = COUNT_OF(preamble->rows); length > 0 && row-- > 0;)
        for (int k = 0; k < TABLE_COLUMNS_MAX; k++) {
            struct span cell = cell_of(preamble, row, k);
            if (span_length(cell) >= length && strncasecmp(cell.start, name, length) == 0 &&
                (span_length(cell) == length || !isdigit((unsigned char)cell.start[length])))
                return k;
        }
    return -1;
}

static double time_unit_s(const struct preamble *preamble, int column)
{
    const struct dialect *dialect = preamble->dialect;
    if (dialect->measures[column] > MEASURE_PLAIN)
        return dialect->measures[column] != MEASURE_LEVEL;
    for (size_t row = COUNT_OF(preamble->rows); row-- > 0;) {
        struct span cell = cell_of(preamble, row, column), parts[GROUPS];
        /* A title such as "Lamp 3, 20 ms/div" is not the name of a column. */
        bool is_alone = column == 0 && span_length(cell_of(preamble, row, 1)) == 0;
        if (matches(cell, "\\<[0-9]") || (is_alone && span_length(cell) > strlen("(milliseconds)")))
            continue;
        /* Between spaces a unit is a cell of its own, as in "Time (ms)  Level (V)". */
        struct table_lines line = {preamble->rows[row], 0};
        if (dialect->separator == ' ' && search_lines(&line, column ? ".*" : "[^])]*.?", parts))
            cell = parts[0];
        for (size_t i = 0; i < COUNT_OF(time_units); i++)
            if (matches(cell, time_units[i].pattern))
                return time_units[i].seconds;
    }
    return 0;
}

/* A setting may have another decimal mark than the samples, so 250.000 has two readings. */
static struct number either_way(const char *text, char mark, struct stated *stated)
{
    struct span span = {text, text + strlen(text)};
    struct number own = number_read(span, mark), other = number_read(span, mark == '.' ? ',' : '.');
    /* Among decimal points, 10,000 Hz, 1.000 kHz and 1.000E3 mean what they seem to. */
    bool is_scaled = own.has_prefix || strpbrk(text, "eE");
    if (own.measure && other.measure && own.value != other.value &&
        (mark != '.' || is_scaled == (strchr(text, ',') != NULL)))
        stated->doubt = "its mark may stand between thousands or before decimals";
    text_copy(stated->text, sizeof stated->text, text);
    text_make_printable(stated->text);
    return own.measure ? own : other;
}

/* The value after a label, with an interval as its rate. A unit outranks the label. */
static struct stated read_setting(struct span rest, char mark, bool is_interval)
{
    struct stated stated = {0};
    struct span parts[GROUPS];
    if (!search_lines(&(struct table_lines){rest, 0}, SETTING_VALUE, parts))
        return stated;
    struct span unit_before = parts[2], gap = span_trim(parts[3]), digits = parts[5];
    if (span_length(gap) > 0 && gap.end[-1] == ',') /* commas part the cells of this line */
        table_split(digits, ',', &digits, 1);
    digits.end -= digits.end[-1] == ',';
    struct span unit = span_length(unit_before) > 0 ? unit_before : parts[9];
    char text[TEXT_SIZE];
    text_format(text, sizeof text, "%.*s%.*s%s", (int)span_length(digits), digits.start,
                (int)span_length(unit), unit.start, matches(unit, "^k$") ? "Hz" : "");
    struct number number = either_way(text, mark, &stated);
    /* A word in a later cell need not be a unit. */
    if (!number.measure && unit.start > digits.end + strspn(digits.end, " " NO_BREAK_SPACE))
        number = either_way(span_show(digits, text, sizeof text), mark, &stated);
    if (number.measure == MEASURE_NONE || number.measure == MEASURE_LEVEL || number.value == 0)
        return (struct stated){0};
    is_interval = number.measure == MEASURE_PLAIN ? is_interval : number.measure == MEASURE_SECONDS;
    stated.value = is_interval ? 1 / number.value : number.value;
    /* Two digits, as in 0.000039, that do not make a whole rate. */
    if (is_interval && fabs(remainder(stated.value, 1)) > 1e-3 &&
        matches(digits, "^[0.,]*[1-9][.,]?[0-9]?(e|$)"))
        stated.doubt = "it seems rounded";
    return stated;
}

static struct stated find_setting(const struct preamble *preamble, const char *label)
{
    /* Rigol writes the value under its label, so those pairs are searched as lines too. */
    char pairs[TABLE_COLUMNS_MAX * TEXT_SIZE / 2] = "", name[TEXT_SIZE / 4], value[TEXT_SIZE / 4];
    for (int k = 1; k < TABLE_COLUMNS_MAX; k++)
        if (*span_show(cell_of(preamble, 0, k), name, sizeof name) &&
            *span_show(cell_of(preamble, 1, k), value, sizeof value))
            text_append(pairs, sizeof pairs, "%s=%s\n", name, value);
    struct table_lines texts[] = {preamble->lines, {{pairs, pairs + strlen(pairs)}, 0}};
    struct stated stated = {0};
    struct span parts[GROUPS];
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        while (stated.value == 0 && search_lines(&texts[i], label, parts)) {
            const char *start = label == labels.bare_rate ? parts[0].start : parts[0].end;
            stated = read_setting((struct span){start, texts[i].rest.start},
                                  preamble->dialect->decimal_mark, label == labels.interval);
        }
    return stated;
}

/* An interval is that of the saved points, while a rate may be the converter's. */
static struct stated find_rate(const struct preamble *preamble)
{
    struct stated interval = find_setting(preamble, labels.interval);
    struct stated rate = find_setting(preamble, labels.channel_rate);
    rate = rate.value > 0 ? rate : find_setting(preamble, labels.rate);
    rate = rate.value > 0 ? rate : find_setting(preamble, labels.bare_rate);
    struct stated best = interval.value > 0 ? interval : rate;
    /* Thinning at least halves a rate, so a smaller difference is rounding. */
    double octaves = rate.value > 0 ? fabs(log2(rate.value / best.value)) : 0;
    if (octaves > 0.002 && octaves < 0.9)
        best.doubt = "the rate beside it differs, so one of them is rounded";
    if (find_setting(preamble, labels.thinning).value > 1 && octaves < 0.9)
        best.doubt = "it also says that the samples are decimated";
    return best;
}

/* Lower is likelier to be the light. */
static int rank_as_light(const struct preamble *preamble, int column)
{
    enum column_kind kind = preamble->dialect->kinds[column];
    if (kind <= COLUMN_TEXT || column == preamble->dialect->time_column)
        return INT_MAX;
    bool is_counter = preamble->dialect->measures[column] == MEASURE_SECONDS ||
                      matches(cell_of(preamble, 1, column), labels.counter);
    return is_counter && kind <= COLUMN_CONSTANT ? COLUMN_RUNNING : (int)kind;
}

static int likeliest_column(const struct preamble *preamble)
{
    int best = 0, ranks[TABLE_COLUMNS_MAX];
    for (int k = 0; k < TABLE_COLUMNS_MAX; k++) {
        ranks[k] = rank_as_light(preamble, k);
        best = ranks[k] < ranks[best] ? k : best;
    }
    return best;
}

/* A setting may be that of another channel than one that was picked. */
static bool check_is_waveform(const struct preamble *preamble, struct span text, bool is_picked,
                              struct error *error)
{
    struct table_lines lines = {text, 0};
    if (!is_picked && search_lines(&lines, labels.odd_axis, NULL))
        return error_set(
            error, ERROR_INPUT,
            "line %zu gives an axis in decibels or hertz; save volts or watts against time",
            lines.number);
    struct span name = cell_of(preamble, 1, preamble->value_column);
    /* With a number beside it, "Frequency" is a setting and not the name of a column. */
    if (preamble->dialect->time_column == 0 && matches(cell_of(preamble, 1, 0), labels.spectrum) &&
        !number_read(name, preamble->dialect->decimal_mark).measure)
        return error_set(error, ERROR_INPUT, "this is a spectrum; save the light against time");
    return !matches(name, labels.decibels) ||
           error_set(error, ERROR_INPUT, "column %d is in decibels; save it in watts or volts",
                     preamble->value_column + 1);
}

bool preamble_read(struct span text, const struct dialect *dialect, const char *wanted,
                   struct preamble *preamble, struct warnings *warnings, struct error *error)
{
    /* The first choice goes by the numbers alone, and finds the headings for the second. */
    struct span empty = {text.start, text.start};
    *preamble = (struct preamble){dialect, .rows = {empty, empty}};
    *preamble = find_headings(text, dialect, likeliest_column(preamble));
    int64_t number = likeliest_column(preamble) + 1;
    if (wanted && !text_to_integer(wanted, &number))
        number = column_named(preamble, wanted) + 1;
    if (wanted &&
        (number < 1 || number > TABLE_COLUMNS_MAX || dialect->kinds[number - 1] <= COLUMN_TEXT))
        return error_set(error, ERROR_INPUT, "there is no column \"%s\" with numbers", wanted);
    int column = (int)number - 1;
    if (wanted && column == dialect->time_column)
        return error_set(error, ERROR_INPUT, "column \"%s\" is the time; columns count from 1",
                         wanted);
    *preamble = find_headings(text, dialect, column);
    preamble->rate = find_rate(preamble);
    preamble->length = find_setting(preamble, labels.length).value;
    if (dialect->time_column >= 0)
        preamble->time_unit_s = time_unit_s(preamble, dialect->time_column);
    if (dialect->may_have_ticks && dialect->time_column + 1 != column)
        preamble->tick_s = time_unit_s(preamble, dialect->time_column + 1);
    char others[WARNING_SIZE / 2] = "";
    for (int k = 0; k < TABLE_COLUMNS_MAX && !wanted; k++)
        if (k != column && rank_as_light(preamble, k) <= COLUMN_CONSTANT)
            text_append(others, sizeof others, "%s%d", *others ? ", " : "", k + 1);
    if (*others)
        warnings_add(warnings,
                     "the file has several channels, and this is column %d; --column picks "
                     "another (%s)",
                     column + 1, others);
    return check_is_waveform(preamble, text, wanted != NULL, error);
}

bool preamble_has_line(const struct preamble *preamble, struct span line)
{
    struct table_lines lines = preamble->lines;
    struct span own;
    while (lines.number < SETTINGS_LINES_MAX && table_next_line(&lines, &own))
        if (span_length(own) == span_length(line) &&
            memcmp(own.start, line.start, span_length(line)) == 0)
            return true;
    return false;
}
