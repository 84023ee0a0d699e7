#include "common/encoding.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    SAMPLE_SIZE = 512,
    PIPE_CHUNK_SIZE = 64 * 1024,
    BYTES_PER_KIB = 1024
};

struct wide_encoding {
    const char *name;
    const char *mark;
    size_t unit_size;
    size_t low_byte; /* where in a unit an ASCII character's value lies */
};

/* The wider ones come first, because UTF-32LE's mark begins with UTF-16LE's. */
static const struct wide_encoding wide_encodings[] = {
    {"UTF-32LE", "\xFF\xFE\0\0", 4, 0},
    {"UTF-32BE", "\0\0\xFE\xFF", 4, 3},
    {"UTF-16LE", "\xFF\xFE", 2, 0},
    {"UTF-16BE", "\xFE\xFF", 2, 1},
};

static bool starts_with(const struct text_buffer *text, const char *mark, size_t size)
{
    return text->length >= size && memcmp(text->bytes, mark, size) == 0;
}

static size_t count_ascii_units(const struct text_buffer *text, const struct wide_encoding *wide)
{
    size_t count = 0;
    for (size_t at = 0; at < SAMPLE_SIZE && at + wide->unit_size <= text->length;
         at += wide->unit_size) {
        bool is_ascii = true;
        for (size_t i = 0; i < wide->unit_size; i++) {
            unsigned char byte = (unsigned char)text->bytes[at + i];
            is_ascii = is_ascii && (i == wide->low_byte ? byte > 0 && byte < 0x80 : byte == 0);
        }
        count += is_ascii;
    }
    return count;
}

static const struct wide_encoding *detect_wide(const struct text_buffer *text)
{
    for (size_t i = 0; i < COUNT_OF(wide_encodings); i++)
        if (starts_with(text, wide_encodings[i].mark, wide_encodings[i].unit_size))
            return &wide_encodings[i];

    /*
     * A quarter must be ASCII: a title in Chinese may come first, but one stray NUL is not
     * enough.
     */
    size_t sampled = text->length < SAMPLE_SIZE ? text->length : SAMPLE_SIZE;
    const struct wide_encoding *best = NULL;
    size_t best_size = sampled / 4;
    for (size_t i = 0; i < COUNT_OF(wide_encodings); i++) {
        size_t size = count_ascii_units(text, &wide_encodings[i]) * wide_encodings[i].unit_size;
        if (size > best_size) {
            best = &wide_encodings[i];
            best_size = size;
        }
    }
    return best;
}

static bool convert(struct text_buffer *text, const struct wide_encoding *wide, struct error *error)
{
    size_t room = text->length / 2 * 3; /* two bytes never become more than three */
    char *converted = allocate(room + 1, 1, error);
    if (!converted)
        return false;
    iconv_t converter = iconv_open("UTF-8", wide->name);
    if ((intptr_t)converter == -1) {
        error_errno(error, ERROR_SYSTEM, "cannot convert from %s", wide->name);
        free(converted);
        return false;
    }
    char *in = text->bytes;
    char *out = converted;
    size_t in_left = text->length;
    iconv(converter, &in, &in_left, &out, &room);
    iconv_close(converter);
    if (in_left > 0) {
        free(converted);
        return error_set(error, ERROR_INPUT, "the %s text is damaged or cut off at byte %zu",
                         wide->name, text->length - in_left);
    }
    free(text->bytes);
    *text = (struct text_buffer){converted, (size_t)(out - converted)};
    return true;
}

bool encoding_to_utf8(struct text_buffer *text, struct error *error)
{
    static const char mark[] = "\xEF\xBB\xBF";
    const size_t mark_size = sizeof mark - 1;
    const struct wide_encoding *wide = detect_wide(text);
    if (wide && !convert(text, wide, error))
        return false;
    /* A tool that does not know the mark keeps it as text, and the next one adds its own. */
    size_t skip = 0;
    while (text->length - skip >= mark_size && memcmp(text->bytes + skip, mark, mark_size) == 0)
        skip += mark_size;
    if (skip > 0) {
        text->length -= skip;
        memmove(text->bytes, text->bytes + skip, text->length + 1);
    }
    return true;
}

static bool refuse_size(size_t size_max, struct error *error)
{
    size_t kib = size_max / BYTES_PER_KIB;
    bool in_mib = kib >= BYTES_PER_KIB;
    return error_set(error, ERROR_INPUT, "the file is larger than the limit of %zu %s",
                     in_mib ? kib / BYTES_PER_KIB : kib, in_mib ? "MiB" : "KiB");
}

static bool read_all(int file, size_t size_max, struct text_buffer *text, struct error *error)
{
    struct stat status;
    if (fstat(file, &status) != 0)
        return error_errno(error, ERROR_INPUT, "cannot read");
    if ((uintmax_t)status.st_size > size_max)
        return refuse_size(size_max, error);
    size_t room = 0;
    for (;;) {
        if (text->length == room) {
            room = room ? room * 2 : (size_t)status.st_size + PIPE_CHUNK_SIZE;
            char *grown = realloc(text->bytes, room + 1);
            if (!grown)
                return error_set(error, ERROR_SYSTEM, "out of memory");
            text->bytes = grown;
        }
        ssize_t count = read(file, text->bytes + text->length, room - text->length);
        if (count < 0 && errno == EINTR)
            continue;
        if (count < 0)
            return error_errno(error, ERROR_INPUT, "cannot read");
        text->length += (size_t)count;
        text->bytes[text->length] = '\0';
        if (text->length > size_max)
            return refuse_size(size_max, error);
        if (count == 0)
            return true;
    }
}

bool encoding_read_bytes(const char *path, size_t size_max, struct text_buffer *text,
                         struct error *error)
{
    *text = (struct text_buffer){0};
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (file < 0)
        return error_errno(error, ERROR_INPUT, "%s: cannot open", path);
    bool ok = read_all(file, size_max, text, error);
    close(file);
    if (ok)
        return true;
    free(text->bytes);
    *text = (struct text_buffer){0};
    return error_prefix(error, "%s", path);
}

bool encoding_read_file(const char *path, size_t size_max, struct text_buffer *text,
                        struct error *error)
{
    if (!encoding_read_bytes(path, size_max, text, error))
        return false;
    if (encoding_to_utf8(text, error))
        return true;
    free(text->bytes);
    *text = (struct text_buffer){0};
    return error_prefix(error, "%s", path);
}
