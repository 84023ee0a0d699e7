/* What the fuzz targets share. Each defines the entry point, which libFuzzer or replay.c calls. */
#pragma once

#include "common/encoding.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Besides crashing, a target fails by breaking a rule that holds for every input. */
#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(#condition, __FILE__, __LINE__))
_Noreturn void fuzz_fail(const char *rule, const char *file, int line);

/* A copy of the input with a NUL after it. The caller frees it. */
struct text_buffer fuzz_text(const uint8_t *data, size_t size);

/* One line of valid UTF-8 without control characters. */
bool fuzz_is_printable(const char *text);

/* A refusal must blame the input, and be fit to show. */
void fuzz_require_refusal(const struct error *error);
