#include "common/error.h"
#include "common/text.h"

#include <criterion/criterion.h>

TestSuite(text, .timeout = 60);

Test(text, a_cut_never_splits_a_character)
{
    char out[6];
    cr_assert_not(text_copy(out, sizeof out, "ab面板"));
    cr_assert_str_eq(out, "ab面");
    cr_assert_not(text_copy(out, sizeof out, "abc面板"));
    cr_assert_str_eq(out, "abc");
}

Test(text, overlong_surrogate_and_cut_sequences_are_invalid)
{
    uint32_t code_point;
    cr_assert_eq(text_decode("\xC0\xAF", 2, &code_point), 0);
    cr_assert_eq(text_decode("\xED\xA0\x80", 3, &code_point), 0);
    cr_assert_eq(text_decode("\xE9\x9D", 2, &code_point), 0);
    cr_assert_eq(text_decode("\xF0\x9F\x98\x80", 4, &code_point), 4);
    cr_assert_eq(code_point, 0x1F600);
}

Test(text, controls_and_bad_bytes_become_question_marks)
{
    char line[] = "a\n\x1b[0m\xFF面\xC2\x85";
    text_make_printable(line);
    cr_assert_str_eq(line, "a??[0m?面?");
}

Test(text, numbers_must_be_whole_words)
{
    int64_t integer = 0;
    double number = 0;
    cr_assert(text_to_integer("-12", &integer) && integer == -12);
    cr_assert(text_to_number("1.5e3", &number) && number == 1500);
    const char *const bad[] = {"", " 1", "1x", "0x10", "nan", "inf", "1e999"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        cr_assert(!text_to_integer(bad[i], &integer) && !text_to_number(bad[i], &number));
}

Test(text, an_error_keeps_its_kind_under_a_prefix)
{
    struct error error;
    error_set(&error, ERROR_CHIP, "no answer at 0x%02X", 0x28);
    error_prefix(&error, "fixture %s", "A");
    cr_assert_eq(error.kind, ERROR_CHIP);
    cr_assert_str_eq(error.message, "fixture A: no answer at 0x28");
}
