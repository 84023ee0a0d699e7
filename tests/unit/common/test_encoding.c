#include "common/encoding.h"
#include "common/text.h"
#include "tests/support/scratch.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

TestSuite(encoding, .timeout = 60);

#define BYTES(literal) (literal), sizeof(literal) - 1

static struct text_buffer buffer_of(const char *bytes, size_t length)
{
    struct text_buffer text = {calloc(length + 1, 1), length};
    memcpy(text.bytes, bytes, length);
    return text;
}

static void expect_text(const char *bytes, size_t length, const char *wanted, size_t wanted_length)
{
    struct text_buffer text = buffer_of(bytes, length);
    struct error error;
    cr_assert(encoding_to_utf8(&text, &error), "%s", error.message);
    cr_assert_eq(text.length, wanted_length);
    cr_assert_arr_eq(text.bytes, wanted, wanted_length + 1);
    free(text.bytes);
}

Test(encoding, marked_text_becomes_plain_utf8)
{
    expect_text(BYTES("\xEF\xBB\xBF{面"), BYTES("{面"));
    expect_text(BYTES("\xEF\xBB\xBF\xEF\xBB\xBF{"), BYTES("{"));
    expect_text(BYTES("\xFF\xFE{\0\x62\x97"), BYTES("{面"));
    expect_text(BYTES("\xFE\xFF\0{\x97\x62"), BYTES("{面"));
    expect_text(BYTES("\xFF\xFE\x3D\xD8\x00\xDE"), BYTES("\xF0\x9F\x98\x80"));
    expect_text(BYTES("\xFF\xFE\0\0{\0\0\0"), BYTES("{"));
    expect_text(BYTES("\xFF\xFE"), BYTES(""));
}

Test(encoding, wide_text_is_known_without_a_mark)
{
    expect_text(BYTES("\x62\x97\x00\x4E,\0x\0\n\0"), BYTES("面一,x\n"));
    expect_text(BYTES("\0{\0}"), BYTES("{}"));
    expect_text(BYTES("{\0\0\0}\0\0\0"), BYTES("{}"));
}

Test(encoding, narrow_text_passes_through)
{
    expect_text(BYTES(""), BYTES(""));
    expect_text(BYTES("// gr\xFC\xDF\r\n"), BYTES("// gr\xFC\xDF\r\n"));
    expect_text(BYTES("a stray NUL\0 is no sign"), BYTES("a stray NUL\0 is no sign"));
}

Test(encoding, damaged_utf16_is_refused)
{
    struct error error;
    struct text_buffer cut = buffer_of(BYTES("\xFF\xFE{\0}"));
    cr_assert_not(encoding_to_utf8(&cut, &error));
    cr_assert_str_eq(error.message, "the UTF-16LE text is damaged or cut off at byte 4");
    free(cut.bytes);
}

Test(encoding, a_file_may_reach_the_limit_but_not_pass_it)
{
    struct scratch scratch;
    scratch_create(&scratch);
    const char *path = scratch_write(&scratch, "a.txt", "plain text at the start");
    struct text_buffer text;
    struct error error;
    cr_assert_eq(truncate(path, 1024), 0);
    cr_assert(encoding_read_file(path, 1025, &text, &error) && text.length == 1024);
    free(text.bytes);
    cr_assert(encoding_read_file(path, 1024, &text, &error) && text.length == 1024);
    free(text.bytes);
    cr_assert_eq(truncate(path, INT64_C(1) << 36), 0);
    cr_assert_not(encoding_read_file(path, 1024, &text, &error));
    cr_assert_not_null(strstr(error.message, "a.txt: the file is larger than the limit of 1 KiB"));
    cr_assert_not(encoding_read_file(scratch.folder, 1 << 20, &text, &error));
    cr_assert_not_null(strstr(error.message, "Is a directory"));
    scratch_remove(&scratch);
}

Test(encoding, a_pipe_is_read_whole_and_has_the_same_limit)
{
    static const char content[2000] = "content";
    for (size_t limit = sizeof content - 1; limit <= sizeof content; limit++) {
        int ends[2];
        cr_assert_eq(pipe(ends), 0);
        cr_assert_eq(write(ends[1], content, sizeof content), sizeof content);
        close(ends[1]);
        char path[32];
        text_format(path, sizeof path, "/dev/fd/%d", ends[0]);
        struct text_buffer text;
        struct error error;
        bool fits = limit == sizeof content;
        cr_assert_eq(encoding_read_file(path, limit, &text, &error), fits);
        cr_assert_eq(text.length, fits ? sizeof content : 0);
        free(text.bytes);
        close(ends[0]);
    }
}
