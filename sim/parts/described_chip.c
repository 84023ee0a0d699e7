#include "sim/parts/chip.h"

#include <stdlib.h>

static const struct chip_sequence *sequence_of(const struct sim_chip *chip, enum sequence_kind kind)
{
    return &chip->light->panel.description->sequences[kind];
}

static bool answers(void *part, uint8_t address)
{
    for (enum sequence_kind kind = 0; kind < SEQUENCE_KINDS; kind++)
        if (sequence_uses_address(sequence_of(part, kind), address))
            return true;
    return false;
}

/*
 * Whether this step's write is what came last. If so, the bits of the code in it
 * replace `*code`'s.
 */
static bool was_written(const struct sim_chip *chip, const struct chip_step *step, int *code)
{
    struct frame_numbers numbers = {.of[BIT_OF_CODE] = *code};
    if (step->write.bytes == 0 || step->write.bytes != chip->registers.frame_bytes ||
        !pattern_match(&step->address, &chip->target.address, &numbers) ||
        !pattern_match(&step->write, chip->registers.frame, &numbers))
        return false;
    *code = numbers.of[BIT_OF_CODE];
    return true;
}

static const struct chip_step *find_written(const struct sim_chip *chip, enum sequence_kind kind,
                                            int *code)
{
    const struct chip_sequence *sequence = sequence_of(chip, kind);
    for (int i = 0; i < sequence->count; i++)
        if (was_written(chip, &sequence->steps[i], code))
            return &sequence->steps[i];
    return NULL;
}

static void take_byte(void *part, int64_t at_ns, int index, uint8_t byte)
{
    struct sim_chip *chip = part;
    sim_chip_collect(chip, at_ns, index, byte);
    chip->registers.frame_is_open = true;
}

static bool is_written_by(const struct sim_chip *chip, enum sequence_kind kind)
{
    return find_written(chip, kind, &(int){0}) != NULL;
}

/*
 * A frame acts when it ends. One that only `prove` sends may reload the register, or may make reads
 * return the memory; to the driver, which puts the live code back, the two are the same.
 */
static void end_frame(void *part, int64_t at_ns)
{
    struct sim_chip *chip = part;
    if (!chip->registers.frame_is_open)
        return;
    chip->registers.frame_is_open = false;
    int code = chip->code;
    const struct chip_step *step = find_written(chip, SEQUENCE_STORE, &code);
    if (step && step->stores) {
        sim_chip_select(chip, at_ns, code);
        sim_chip_store(chip, at_ns);
        chip->target.busy_until_ns = at_ns;
    } else if (find_written(chip, SEQUENCE_SET, &code)) {
        sim_chip_select(chip, at_ns, code);
    } else if ((step = find_written(chip, SEQUENCE_PROVE, &code)) && step->read.bytes == 0 &&
               !is_written_by(chip, SEQUENCE_READ_LIVE) && !is_written_by(chip, SEQUENCE_PREPARE)) {
        sim_chip_select(chip, at_ns, chip->stored_code);
    }
}

/* Likewise an edge of a pin that `prove` moves, and `set` does not. */
static bool reloads_by_pin(const struct sim_chip *chip, enum signal pin)
{
    int uses[SEQUENCE_KINDS] = {0};
    for (enum sequence_kind kind = 0; kind < SEQUENCE_KINDS; kind++) {
        const struct chip_sequence *sequence = sequence_of(chip, kind);
        for (int i = 0; i < sequence->count; i++)
            uses[kind] += sequence->steps[i].kind == CHIP_STEP_PIN && sequence->steps[i].pin == pin;
    }
    return uses[SEQUENCE_PROVE] > 0 && uses[SEQUENCE_SET] + uses[SEQUENCE_READ_LIVE] == 0;
}

static void set_pins(struct sim_chip *chip, int64_t at_ns, struct sim_chip_pins pins)
{
    if (chip->powered && ((pins.ce != chip->pins.ce && reloads_by_pin(chip, SIGNAL_CE)) ||
                          (pins.wp != chip->pins.wp && reloads_by_pin(chip, SIGNAL_WP))))
        sim_chip_select(chip, at_ns, chip->stored_code);
}

/* The value of the count that comes nearest to the writes used. */
static int count_shown(const struct sim_chip *chip)
{
    const int *table = chip->light->panel.description->writes_used;
    int used = chip->light->panel.writes_used + chip->writes;
    int shown = -1;
    for (int value = 0; value < COUNT_VALUES_MAX; value++)
        if (table[value] >= 0 && (shown < 0 || abs(table[value] - used) < abs(table[shown] - used)))
            shown = value;
    return shown;
}

/* A read answers the pointer in its own frame, or else the last one of its sequence, if any. */
static bool is_asked_for(const struct sim_chip *chip, const struct chip_sequence *sequence,
                         int index)
{
    for (int i = index; i >= 0; i--)
        if (sequence->steps[i].write.bytes > 0)
            return was_written(chip, &sequence->steps[i], &(int){0});
    return true;
}

/*
 * Several reads can describe one answer, each with the bits that it cares for, as a status and a
 * code do. So the answer is laid together from all that fit, and the first to name a bit decides
 * it.
 */
static uint8_t give_byte(void *part, int64_t at_ns, int index)
{
    static const enum sequence_kind order[] = {SEQUENCE_READ_LIVE, SEQUENCE_PROVE, SEQUENCE_COUNT,
                                               SEQUENCE_IDENTIFY,  SEQUENCE_STORE, SEQUENCE_PREPARE,
                                               SEQUENCE_SET};
    struct sim_chip *chip = part;
    end_frame(chip, at_ns);
    int answer = 0, decided = 0;
    for (size_t k = 0; k < COUNT_OF(order); k++) {
        const struct chip_sequence *sequence = sequence_of(chip, order[k]);
        const struct frame_numbers numbers = {
            .of = {[BIT_OF_CODE] = order[k] == SEQUENCE_PROVE ? chip->stored_code : chip->code,
                   [BIT_OF_COUNT] = order[k] == SEQUENCE_COUNT ? count_shown(chip) : 0}};
        for (int i = 0; i < sequence->count; i++) {
            const struct frame_pattern *read = &sequence->steps[i].read;
            if (index >= read->bytes || !is_asked_for(chip, sequence, i))
                continue;
            uint8_t bytes[FRAME_BYTES_MAX];
            pattern_fill(read, &numbers, bytes);
            for (int bit = 0; bit < 8; bit++) {
                enum bit_kind kind = read->bits[8 * index + bit].kind;
                int mask = kind == BIT_IGNORED || kind == BIT_OF_KEPT ? 0 : 0x80 >> bit & ~decided;
                answer |= bytes[index] & mask;
                decided |= mask;
            }
        }
    }
    return (uint8_t)answer;
}

static const struct sim_i2c_rules rules = {
    SIM_I2C_FAST_MODE,      .answers = answers, .take_byte = take_byte,
    .give_byte = give_byte, .stop = end_frame,
};

struct sim_chip_model sim_described_model(const struct chip_description *description)
{
    return (struct sim_chip_model){"described", description->code_max + 1, .i2c = &rules,
                                   .set_pins = set_pins};
}
