#include "tools/analyze/table.h"

#include <string.h>

static char folded(uint32_t code_point)
{
    if (code_point >= 0xFF01 && code_point <= 0xFF5E) /* the full-width forms of '!' to '~' */
        return (char)(code_point - 0xFF01 + '!');
    if (code_point == 0xA0 || code_point == 0x202F || code_point == 0x3000)
        return *NO_BREAK_SPACE;
    if (code_point == 0xB5 || code_point == 0x3BC) /* micro and mu */
        return 'u';
    return code_point == 0x2212 ? '-' : '\0';
}

struct span table_fold(char *text, size_t length)
{
    /* A file of CR lines may still close with an LF. */
    if (length > 0 && !memchr(text, '\n', length - 1))
        for (char *at = text; (at = memchr(at, '\r', length - (size_t)(at - text)));)
            *at = '\n';
    size_t i = 0;
    while (i < length && !(text[i] & 0x80)) /* most files are ASCII throughout */
        i++;
    char *out = text + i;
    while (i < length) {
        uint32_t code_point = 0;
        size_t size = text[i] & 0x80 ? text_decode(text + i, length - i, &code_point) : 0;
        char ascii = (char)(size > 0 ? folded(code_point) : 0);
        *out++ = (char)(ascii ? ascii : text[i]);
        i += ascii ? size : 1;
    }
    return (struct span){text, out};
}

bool table_next_line(struct table_lines *lines, struct span *line)
{
    while (lines->rest.start < lines->rest.end) {
        const char *end = memchr(lines->rest.start, '\n', span_length(lines->rest));
        *line = (struct span){lines->rest.start, end ? end : lines->rest.end};
        lines->rest.start = end ? end + 1 : lines->rest.end;
        lines->number++;
        for (const char *at = line->start; at < line->end; at++)
            if ((unsigned char)*at > ' ' && !strchr(",;|\"", *at))
                return true;
    }
    return false;
}

const char *span_show(struct span span, char *out, size_t size)
{
    span = span_trim(span);
    size_t length = span_length(span) < size ? span_length(span) : size;
    text_format(out, size, "%.*s", (int)length, span.start);
    text_make_printable(out);
    return out;
}

void table_split(struct span line, char separator, struct span *cells, int count)
{
    const char *at = line.start;
    for (int i = 0; i < count; i++) {
        while (at < line.end && (*at == ' ' || (separator == ' ' && *at == '\t')))
            at++;
        const char *start = at;
        if (at < line.end && *at == '"') {
            const char *closing = memchr(at + 1, '"', (size_t)(line.end - at - 1));
            at = closing ? closing : at;
        }
        while (at < line.end && *at != separator && !(separator == ' ' && *at == '\t'))
            at++;
        struct span cell = span_trim((struct span){start, at});
        bool is_quoted = span_length(cell) >= 2 && cell.start[0] == '"' && cell.end[-1] == '"';
        cells[i] = is_quoted ? span_trim((struct span){cell.start + 1, cell.end - 1}) : cell;
        at += at < line.end;
    }
}
