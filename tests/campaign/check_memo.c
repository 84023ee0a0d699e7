/* The campaign trusts its memo, so this shows that keys tell inputs apart and the check fires. */
#include "common/log.h"
#include "tests/campaign/memo.h"

#include <stdlib.h>

static struct memo_key key_of(const void *bytes, size_t size)
{
    struct memo_key key = {.function = "square"};
    memo_key_add(&key, bytes, size);
    return key;
}

static bool every_bit_counts(struct error *error)
{
    uint8_t bytes[75] = {0}; /* two rounds of the four chains, a word and three bytes */
    uint64_t hash = key_of(bytes, sizeof bytes).hash;
    for (size_t bit = 0; bit < 8 * sizeof bytes; bit++) {
        bytes[bit / 8] = (uint8_t)(1 << bit % 8);
        if (key_of(bytes, sizeof bytes).hash == hash)
            return error_set(error, ERROR_CONFLICT, "a key ignores bit %zu", bit);
        bytes[bit / 8] = 0;
    }
    return true;
}

/* Squares `number` under a key that is made of `named`. */
static int square(struct memo *memo, int number, int named, int *computed)
{
    struct memo_key key = key_of(&named, sizeof named);
    int result;
    if (!memo_recall(memo, key, &result, sizeof result)) {
        result = number * number;
        ++*computed;
        memo_keep(memo, key, &result, sizeof result);
    }
    return result;
}

static bool remembers(struct memo *memo, struct error *error)
{
    int computed = 0;
    for (int i = 0; i < 1000; i++)
        if (square(memo, i % 5, i % 5, &computed) != i % 5 * (i % 5))
            return error_set(error, ERROR_CONFLICT, "a wrong result was recalled");
    if (computed < 50 || computed > 200)
        return error_set(error, ERROR_CONFLICT, "%d of 1000 were computed, not a tenth", computed);
    return memo_is_sound(memo, error);
}

static bool finds_a_poor_key(struct memo *memo, struct error *error)
{
    int computed = 0;
    for (int i = 0; i < 100; i++)
        (void)square(memo, i, -1, &computed);
    return !memo_is_sound(memo, &(struct error){0}) ||
           error_set(error, ERROR_CONFLICT, "a key without the input was not found out");
}

int main(void)
{
    struct error error;
    struct memo *memo = memo_new(10, 1, &error);
    bool ok = memo && every_bit_counts(&error) && remembers(memo, &error) &&
              finds_a_poor_key(memo, &error);
    memo_free(memo);
    if (!ok)
        log_error("%s", error.message);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
