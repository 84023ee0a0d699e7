#include "tests/campaign/memo.h"

#include "common/random.h"

#include <stdlib.h>
#include <string.h>

/*
 * A trial asks for some 600 results, so few of them share a slot. The slot takes 15 bits of the
 * hash, which leaves a chance of 2^-49 that a call is taken for another.
 */
enum {
    SLOTS = 1 << 15
};

struct slot {
    struct memo_key key;
    size_t size;
    void *result;
};

struct memo {
    int check_one_in;
    struct random random;
    struct error failure; /* ERROR_NONE until there is one */
    struct slot slots[SLOTS];
};

struct memo *memo_new(int check_one_in, uint64_t seed, struct error *error)
{
    struct memo *memo = allocate(1, sizeof *memo, error);
    if (memo) {
        memo->check_one_in = check_one_in;
        memo->random = (struct random){seed};
    }
    return memo;
}

void memo_free(struct memo *memo)
{
    for (size_t i = 0; memo && i < SLOTS; i++)
        free(memo->slots[i].result);
    free(memo);
}

/* A step of SplitMix64 spreads each bit of the word over the whole hash, and loses none. */
static uint64_t mix(uint64_t hash, uint64_t word)
{
    return random_next(&(struct random){hash ^ word});
}

void memo_key_add(struct memo_key *key, const void *bytes, size_t size)
{
    const char *next = bytes;
    uint64_t hash = mix(key->hash, size), word;
    for (; size >= sizeof word; size -= sizeof word, next += sizeof word) {
        memcpy(&word, next, sizeof word);
        hash = mix(hash, word);
    }
    for (; size > 0; size--)
        hash = mix(hash, (uint8_t)*next++);
    key->hash = hash;
}

static bool holds(const struct slot *slot, struct memo_key key, size_t size)
{
    return slot->key.hash == key.hash && slot->key.function == key.function && slot->size == size;
}

bool memo_recall(struct memo *memo, struct memo_key key, void *result, size_t size)
{
    const struct slot *slot = &memo->slots[key.hash % SLOTS];
    if (!holds(slot, key, size) || random_below(&memo->random, memo->check_one_in) == 0)
        return false;
    memcpy(result, slot->result, size);
    return true;
}

void memo_keep(struct memo *memo, struct memo_key key, const void *result, size_t size)
{
    struct slot *slot = &memo->slots[key.hash % SLOTS];
    if (holds(slot, key, size)) {
        if (memcmp(slot->result, result, size) != 0)
            error_set(&memo->failure, ERROR_CONFLICT,
                      "%s gave two results for one key, which must lack a part of its input",
                      key.function);
        return;
    }
    void *copy = realloc(slot->result, size);
    if (copy)
        *slot = (struct slot){key, size, memcpy(copy, result, size)};
    else
        error_set(&memo->failure, ERROR_SYSTEM, "out of memory");
}

bool memo_is_sound(const struct memo *memo, struct error *error)
{
    if (memo->failure.kind == ERROR_NONE)
        return true;
    *error = memo->failure;
    return false;
}
