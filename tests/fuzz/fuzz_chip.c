/*
 * A chip description. Whatever is accepted is tried with real codes, apart from the
 * parser's rules.
 */
#include "daemon/config/chip_file.h"
#include "tests/fuzz/fuzz.h"
#include "tools/chip_listing.h"

#include <stdlib.h>

/* Whether the frame, sent with these numbers, begins with a storing frame for any code. */
static bool would_store(const struct chip_step *step, const struct frame_numbers *numbers,
                        const struct chip_step *storing)
{
    uint8_t address = 0, bytes[FRAME_BYTES_MAX];
    if (step->write.bytes < storing->write.bytes)
        return false;
    pattern_fill(&step->address, numbers, &address);
    pattern_fill(&step->write, numbers, bytes);
    return pattern_match(&storing->address, &address, &(struct frame_numbers){0}) &&
           pattern_match(&storing->write, bytes, &(struct frame_numbers){0});
}

static const struct chip_step *require_one_store(const struct chip_description *description)
{
    const struct chip_sequence *store = &description->sequences[SEQUENCE_STORE];
    int at = 0;
    while (at < store->count && !store->steps[at].stores)
        at++;
    REQUIRE(at + 1 < store->count && store->steps[at + 1].duration_us > 0);
    REQUIRE(sequence_wait_us(store) <= 1000 * STORE_WAIT_MAX_MS);
    return &store->steps[at];
}

/* The code that comes back if each of the sequence's writes, or reads, carries `code`. */
static int carried(const struct chip_sequence *sequence, bool reads, int code)
{
    const struct frame_numbers sent = {.of[BIT_OF_CODE] = code};
    struct frame_numbers received = {0};
    for (const struct chip_step *step = sequence->steps; step < sequence->steps + sequence->count;
         step++) {
        const struct frame_pattern *patterns[] = {&step->address,
                                                  reads ? &step->read : &step->write};
        for (size_t i = 0; i < COUNT_OF(patterns); i++) {
            uint8_t bytes[FRAME_BYTES_MAX];
            pattern_fill(patterns[i], &sent, bytes);
            REQUIRE(pattern_match(patterns[i], bytes, &received));
        }
    }
    return received.of[BIT_OF_CODE];
}

static void require_promises(const struct chip *chip, int code, int kept)
{
    const struct chip_sequence *sequences = chip->description->sequences;
    const struct chip_step *storing = require_one_store(chip->description);
    const struct frame_numbers numbers = {.of = {[BIT_OF_CODE] = code, [BIT_OF_KEPT] = kept}};
    for (enum sequence_kind kind = 0; kind < SEQUENCE_KINDS; kind++)
        for (int i = 0; i < sequences[kind].count; i++) {
            const struct chip_step *step = &sequences[kind].steps[i];
            REQUIRE(step == storing || (!step->stores && !would_store(step, &numbers, storing)));
        }
    REQUIRE(carried(&sequences[SEQUENCE_SET], false, code) == code);
    REQUIRE(carried(&sequences[SEQUENCE_READ_LIVE], true, code) == code);
    REQUIRE(chip->proof == PROOF_POWER_CYCLE ||
            carried(&sequences[SEQUENCE_PROVE], true, code) == code);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error = {0};
    struct described_chip *described = allocate(1, sizeof *described, &error);
    REQUIRE(described);
    const struct chip *chip = &described->chip;
    if (chip_file_parse("fuzz", (const char *)data, size, described, &error)) {
        REQUIRE(chip->code_min >= 0 && chip->code_min < chip->codes &&
                chip->codes <= CHIP_CODES_MAX);
        /* An odd stride, so that the low bits vary too. */
        for (int code = chip->codes - 1; code >= chip->code_min; code -= chip->codes / 32 | 1)
            require_promises(chip, code, code % 2 ? ~code : code * 257);
        char listing[CHIP_LISTING_SIZE];
        chip_listing(listing, chip, chip->code_min);
    } else {
        fuzz_require_refusal(&error);
    }
    free(described);
    return 0;
}
