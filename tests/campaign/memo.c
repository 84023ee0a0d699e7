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

/* SplitMix64's mixing spreads each bit of the word over the whole hash, and loses none. */
static uint64_t mix(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) + UINT64_C(0x9E3779B97F4A7C15);
    hash = (hash ^ hash >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    hash = (hash ^ hash >> 27) * UINT64_C(0x94D049BB133111EB);
    return hash ^ hash >> 31;
}

static uint64_t word_at(const char *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

void memo_key_add(struct memo_key *key, const void *bytes, size_t size)
{
    const char *next = bytes;
    /* Four chains, on which the processor works side by side. */
    uint64_t hash = mix(key->hash, size), second = 2, third = 3, fourth = 4;
    if (size >= 32) {
        for (; size >= 32; size -= 32, next += 32) {
            hash = mix(hash, word_at(next));
            second = mix(second, word_at(next + 8));
            third = mix(third, word_at(next + 16));
            fourth = mix(fourth, word_at(next + 24));
        }
        hash = mix(mix(mix(hash, second), third), fourth);
    }
    for (; size >= 8; size -= 8, next += 8)
        hash = mix(hash, word_at(next));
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
