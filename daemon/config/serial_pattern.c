#include "daemon/config/serial_pattern.h"

#include <ctype.h>
#include <locale.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>

/*
 * regcomp writes every repetition out, so the 20 characters of ((a{255}){255}){255} would take
 * gigabytes. This is room for four alternatives of the longest serial.
 */
enum {
    WRITTEN_OUT_MAX = 4 * 128
};

/* Part of a pattern, with its repetitions written out. */
struct part {
    long size;
    bool may_be_empty;
};

struct cursor {
    const char *at;
    const char *fault; /* the first; NULL if there is none */
};

static void object(struct cursor *cursor, const char *fault)
{
    if (!cursor->fault)
        cursor->fault = fault;
}

/* From after "[" to after its "]". A "]" that comes first, or ends a [:class:], does not count. */
static void skip_brackets(struct cursor *cursor)
{
    const char *at = cursor->at;
    at += *at == '^';
    at += *at == ']';
    while (*at && *at != ']') {
        if (at[0] == '\\' && at[1] && strchr("dws", at[1]))
            object(cursor, "POSIX has no \\d, \\w or \\s; write [0-9] or [A-Za-z0-9]");
        bool opens_class = at[0] == '[' && at[1] && strchr(":.=", at[1]);
        const char *end = opens_class ? strstr(at + 2, (char[]){at[1], ']', '\0'}) : NULL;
        at = end ? end + 2 : at + 1;
    }
    cursor->at = at + (*at == ']');
}

/* Applies the *, +, ? and {m,n} that follow a part. */
static struct part repeat(struct cursor *cursor, struct part part)
{
    while (*cursor->at && strchr("*+?{", *cursor->at) && !cursor->fault) {
        char sign = *cursor->at++;
        long least = sign == '+', most = sign == '?' ? 1 : -1; /* -1: no end */
        if (sign == '{') {
            char *end;
            least = most = strtol(cursor->at, &end, 10);
            if (*end == ',')
                most = isdigit((unsigned char)end[1]) ? strtol(end + 1, &end, 10) : (end++, -1);
            if (*end != '}' || least < 0)
                object(cursor, "a count must look like {4}, {4,} or {4,8}");
            cursor->at = end + (*end == '}');
        }
        /* The ways to match nothing multiply, and regcomp follows each of them. */
        if (part.may_be_empty && most != 1)
            object(cursor, "it repeats a part that may be empty");
        if (least > WRITTEN_OUT_MAX || most > WRITTEN_OUT_MAX)
            least = most = WRITTEN_OUT_MAX + 1;
        part.size *= most < 0 ? least + 1 : most > 1 ? most : 1;
        part.may_be_empty |= least == 0;
        if (part.size > WRITTEN_OUT_MAX)
            object(cursor, "its counts are too large for a serial");
    }
    return part;
}

/*
 * Up to the ")" that ends the group, or the pattern's end. The pattern's length bounds
 * the depth.
 */
static struct part measure_group(struct cursor *cursor)
{
    struct part group = {0};
    bool branch_may_be_empty = true;
    while (*cursor->at && *cursor->at != ')' && !cursor->fault) {
        char first = *cursor->at++;
        struct part part = {.size = 1, .may_be_empty = first == '^' || first == '$'};
        if (first == '|') {
            group.may_be_empty |= branch_may_be_empty;
            branch_may_be_empty = true;
            continue;
        }
        if (first == '(') {
            if (*cursor->at == '?')
                object(cursor, "POSIX has no (?...); write a plain group");
            part = measure_group(cursor);
            cursor->at += *cursor->at == ')';
        } else if (first == '[') {
            skip_brackets(cursor);
        } else if (first == '\\' && *cursor->at) {
            /* To glibc, \d is a "d", and \1 or \< mean what POSIX does not know. */
            if (isalnum((unsigned char)*cursor->at) || strchr("<>`'", *cursor->at))
                object(cursor, "in POSIX, \\ only makes a sign such as . or + stand for itself; "
                               "for \\d write [0-9]");
            cursor->at++;
        }
        part = repeat(cursor, part);
        group.size += part.size;
        branch_may_be_empty &= part.may_be_empty;
    }
    if (group.size > WRITTEN_OUT_MAX)
        object(cursor, "its counts are too large for a serial");
    group.may_be_empty |= branch_may_be_empty;
    return group;
}

/* POSIX finds the leftmost and then the longest match, so a match of the whole is never missed. */
static bool compile_and_match(const char *pattern, const char *serial, bool *matches,
                              struct error *error)
{
    regex_t compiled;
    int status = regcomp(&compiled, pattern, REG_EXTENDED);
    if (status != 0) {
        char cause[128];
        regerror(status, &compiled, cause, sizeof cause);
        return error_set(error, status == REG_ESPACE ? ERROR_SYSTEM : ERROR_INPUT,
                         "is no POSIX extended expression: %s", cause);
    }
    regmatch_t found;
    status = regexec(&compiled, serial, 1, &found, 0);
    regfree(&compiled);
    *matches = status == 0 && found.rm_so == 0 && serial[found.rm_eo] == '\0';
    return status == 0 || status == REG_NOMATCH || error_set(error, ERROR_SYSTEM, "out of memory");
}

bool serial_pattern_match(const char *pattern, const char *serial, bool *matches,
                          struct error *error)
{
    /* The process stays in the C locale, where a Chinese character would count as three. */
    locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    if (!utf8)
        return error_errno(error, ERROR_SYSTEM, "cannot load the locale C.UTF-8");
    locale_t before = uselocale(utf8);
    bool ok = compile_and_match(pattern, serial, matches, error);
    uselocale(before);
    freelocale(utf8);
    return ok;
}

bool serial_pattern_check(const char *pattern, struct error *error)
{
    if (strlen(pattern) >= SERIAL_PATTERN_SIZE)
        return error_set(error, ERROR_INPUT, "is longer than %d bytes", SERIAL_PATTERN_SIZE - 1);
    struct cursor cursor = {.at = pattern};
    measure_group(&cursor);
    if (*cursor.at == ')')
        object(&cursor, "a ) closes no group");
    if (cursor.fault)
        return error_set(error, ERROR_INPUT, "cannot be used: %s", cursor.fault);
    bool matches;
    return serial_pattern_match(pattern, "", &matches, error);
}
