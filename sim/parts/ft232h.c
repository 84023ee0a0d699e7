#include "sim/parts/ft232h.h"

#include "sim/costs.h"

#include <string.h>

/* The bits of an opcode below 0x40. */
enum {
    WRITES_ON_FALL = 0x01,
    COUNTS_BITS = 0x02,
    READS_ON_FALL = 0x04,
    LOW_BIT_FIRST = 0x08,
    WRITES = 0x10,
    READS = 0x20,
};

enum {
    SET_AD = 0x80,
    GET_AD = 0x81,
    SET_AC = 0x82,
    GET_AC = 0x83,
    LOOPBACK_ON = 0x84,
    LOOPBACK_OFF = 0x85,
    SET_DIVISOR = 0x86,
    FLUSH = 0x87,
    AWAIT_AD5_HIGH = 0x88,
    AWAIT_AD5_LOW = 0x89,
    BASE_60_MHZ = 0x8A,
    BASE_12_MHZ = 0x8B,
    THREE_PHASE_ON = 0x8C,
    THREE_PHASE_OFF = 0x8D,
    IDLE_BITS = 0x8E,
    IDLE_BYTES = 0x8F,
    ADAPTIVE_ON = 0x96,
    ADAPTIVE_OFF = 0x97,
    SET_OPEN_DRAIN = 0x9E,
    BAD_COMMAND = 0xFA,
};

static bool is_shift(uint8_t opcode)
{
    return opcode < 0x40 && opcode & (WRITES | READS);
}

/* The bytes that the next step consumes. A byte shift takes its data one step at a time. */
static inline size_t step_size(const struct sim_ft232h *engine)
{
    if (engine->shift_bytes > 0)
        return engine->shift_opcode & WRITES ? 1 : 0;
    if (engine->command_start == engine->command_end)
        return 1;
    uint8_t opcode = engine->commands[engine->command_start];
    if (is_shift(opcode))
        return opcode & COUNTS_BITS && !(opcode & WRITES) ? 2 : 3;
    if (opcode == SET_AD || opcode == SET_AC || opcode == SET_DIVISOR || opcode == IDLE_BYTES ||
        opcode == SET_OPEN_DRAIN)
        return 3;
    return opcode == IDLE_BITS ? 2 : 1;
}

static void reply(struct sim_ft232h *engine, unsigned byte)
{
    engine->replies[engine->reply_count++] = (uint8_t)byte;
}

static inline void drive_pins(struct sim_ft232h *engine)
{
    struct sim_drive drive = {
        .high = engine->outputs & engine->values & (uint16_t)~engine->open_drain,
        .low = engine->outputs & (uint16_t)~engine->values,
    };
    sim_seat_drive(engine->seat, engine->free_ns, drive);
}

/* Rounded to the nearest nanosecond. */
static int64_t phases_ns(const struct sim_ft232h *engine, int64_t phases)
{
    int64_t ticks_at_60_mhz = phases * (engine->divisor + 1) * (engine->fast_base ? 1 : 5);
    return (ticks_at_60_mhz * 100 + 3) / 6;
}

static void set_data_out(struct sim_ft232h *engine, bool high)
{
    engine->values = (uint16_t)((engine->values & ~SIM_PIN_DATA_OUT) | high * SIM_PIN_DATA_OUT);
}

static void sample_data_in(struct sim_ft232h *engine, uint8_t opcode)
{
    bool high =
        engine->loopback ? engine->values & SIM_PIN_DATA_OUT : sim_seat_data_in(engine->seat);
    /* Older bits stay in the shifter, so a short read carries junk. */
    engine->shifter = (uint8_t)(opcode & LOW_BIT_FIRST ? engine->shifter >> 1 | high << 7
                                                       : engine->shifter << 1 | high);
}

static void clock_one_bit(struct sim_ft232h *engine, uint8_t opcode, bool bit,
                          const int64_t phase_ends_ns[3])
{
    int64_t start_ns = engine->free_ns;
    bool first_edge_falls = engine->values & SIM_PIN_CLOCK;
    bool writes_at_first_edge = (bool)(opcode & WRITES_ON_FALL) == first_edge_falls;
    bool reads_at_first_edge = (bool)(opcode & READS_ON_FALL) == first_edge_falls;
    if (opcode & WRITES) {
        set_data_out(engine, bit);
        if (!writes_at_first_edge)
            drive_pins(engine);
    }
    for (int edge = 1; edge <= 2; edge++) {
        engine->free_ns = start_ns + phase_ends_ns[edge - 1];
        if (opcode & READS && reads_at_first_edge == (edge == 1))
            sample_data_in(engine, opcode);
        engine->values ^= SIM_PIN_CLOCK;
        drive_pins(engine);
    }
    if (engine->three_phase)
        engine->free_ns = start_ns + phase_ends_ns[2];
}

static void shift(struct sim_ft232h *engine, uint8_t opcode, int bits, uint8_t byte)
{
    /* Nothing returns the clock on AD7. */
    engine->is_blocked = engine->adaptive;
    if (engine->is_blocked)
        return;
    if (opcode & WRITES)
        engine->data_out_is_stale = true;
    else if (engine->data_out_is_stale && !engine->loopback)
        sim_violate(&engine->seat->violations, "SDA read before a pin command released it");
    const int64_t phase_ends_ns[] = {phases_ns(engine, 1), phases_ns(engine, 2),
                                     phases_ns(engine, 3)};
    for (int i = 0; i < bits; i++)
        clock_one_bit(engine, opcode, byte >> (opcode & LOW_BIT_FIRST ? i : 7 - i) & 1,
                      phase_ends_ns);
    if (opcode & READS)
        reply(engine, engine->shifter);
}

/* Whether three-phase clocking stretches these is unknown, so they take the shorter time. */
static void idle(struct sim_ft232h *engine, int64_t clocks)
{
    struct sim_seat *seat = engine->seat;
    if (engine->outputs & SIM_PIN_CLOCK && seat->is_loaded && seat->chip.model->i2c)
        sim_violate(&seat->violations, "idle clocks on a live SCL");
    engine->is_blocked = engine->adaptive;
    engine->free_ns += phases_ns(engine, 2 * clocks);
}

/* Takes the copies of the pin command just read out of the FIFO. Returns how many there were. */
static size_t skip_repeats(struct sim_ft232h *engine)
{
    const uint8_t *next = engine->commands + engine->command_start;
    size_t left = engine->command_end - engine->command_start, same = 0;
    /* Holds are most of a batch. Eight bytes at a time, the comparison needs no call. */
    while (same + 8 <= left && memcmp(next + same, next + same - 3, 8) == 0)
        same += 8;
    while (same < left && next[same] == next[(ptrdiff_t)same - 3])
        same++;
    size_t repeats = same / 3;
    engine->command_start += 3 * repeats;
    return repeats;
}

static void set_port(struct sim_ft232h *engine, int first_pin, uint8_t values, uint8_t outputs)
{
    int others = 0xFF00 >> first_pin;
    engine->data_out_is_stale &= first_pin > 0;
    engine->values = (uint16_t)((engine->values & others) | values << first_pin);
    engine->outputs = (uint16_t)((engine->outputs & others) | outputs << first_pin);
    drive_pins(engine);
    engine->free_ns += COST_PIN_COMMAND_NS * (int64_t)(1 + skip_repeats(engine));
}

/* False if `opcode` is not one of the plain switches. */
static bool set_mode(struct sim_ft232h *engine, uint8_t opcode)
{
    if (opcode == LOOPBACK_ON || opcode == LOOPBACK_OFF)
        engine->loopback = opcode == LOOPBACK_ON;
    else if (opcode == BASE_60_MHZ || opcode == BASE_12_MHZ)
        engine->fast_base = opcode == BASE_60_MHZ;
    else if (opcode == THREE_PHASE_ON || opcode == THREE_PHASE_OFF)
        engine->three_phase = opcode == THREE_PHASE_ON;
    else if (opcode == ADAPTIVE_ON || opcode == ADAPTIVE_OFF)
        engine->adaptive = opcode == ADAPTIVE_ON;
    else
        return false;
    return true;
}

static void execute(struct sim_ft232h *engine, uint8_t opcode, uint8_t first, uint8_t second)
{
    uint16_t word = (uint16_t)(first | second << 8);
    if (is_shift(opcode) && opcode & COUNTS_BITS) {
        shift(engine, opcode, first % 8 + 1, second);
    } else if (is_shift(opcode)) {
        engine->shift_opcode = opcode;
        engine->shift_bytes = (size_t)word + 1;
    } else if (opcode == SET_AD || opcode == SET_AC) {
        set_port(engine, opcode == SET_AC ? 8 : 0, first, second);
    } else if (opcode == GET_AD || opcode == GET_AC) {
        reply(engine, sim_seat_levels(engine->seat) >> (opcode == GET_AC ? 8 : 0));
    } else if (opcode == IDLE_BITS || opcode == IDLE_BYTES) {
        idle(engine, opcode == IDLE_BITS ? first % 8 + 1 : 8 * (word + 1));
    } else if (opcode == FLUSH) {
        engine->is_flushed = engine->reply_count > 0;
    } else if (opcode == SET_DIVISOR) {
        engine->divisor = word;
    } else if (opcode == SET_OPEN_DRAIN) {
        engine->open_drain = word;
        drive_pins(engine);
    } else if (opcode == AWAIT_AD5_HIGH || opcode == AWAIT_AD5_LOW) {
        engine->is_blocked = (sim_seat_levels(engine->seat) >> 5 & 1) == (opcode == AWAIT_AD5_LOW);
    } else if (!set_mode(engine, opcode)) {
        reply(engine, BAD_COMMAND);
        reply(engine, opcode);
    }
}

static void step(struct sim_ft232h *engine)
{
    const uint8_t *bytes = engine->commands + engine->command_start;
    size_t size = step_size(engine);
    engine->command_start += size;
    if (engine->shift_bytes > 0) {
        engine->shift_bytes--;
        shift(engine, engine->shift_opcode, 8, size > 0 ? bytes[0] : 0);
    } else {
        execute(engine, bytes[0], size > 1 ? bytes[1] : 0, size > 2 ? bytes[2] : 0);
    }
}

static inline int64_t next_ns(const struct sim_ft232h *engine)
{
    bool can_go_on = !engine->is_blocked && engine->reply_count + 2 <= SIM_FT232H_FIFO_SIZE &&
                     engine->command_start + step_size(engine) <= engine->command_end;
    return can_go_on ? engine->free_ns : SIM_NEVER_NS;
}

int64_t sim_ft232h_next_ns(const struct sim_ft232h *engine)
{
    return next_ns(engine);
}

void sim_ft232h_advance(struct sim_ft232h *engine, int64_t to_ns)
{
    while (next_ns(engine) <= to_ns)
        step(engine);
}

/* An engine that stood still does not make up for the time. */
static void resume(struct sim_ft232h *engine, int64_t at_ns)
{
    if (engine->free_ns < at_ns)
        engine->free_ns = at_ns;
}

void sim_ft232h_reset(struct sim_ft232h *engine, int64_t at_ns, bool in_mpsse_mode)
{
    sim_seat_let_go(engine->seat, at_ns);
    *engine =
        (struct sim_ft232h){.seat = engine->seat, .in_mpsse_mode = in_mpsse_mode, .free_ns = at_ns};
}

void sim_ft232h_purge(struct sim_ft232h *engine)
{
    if (engine->command_start < engine->command_end &&
        sim_seat_signal_is_on(engine->seat, SIGNAL_PROG))
        sim_violate(&engine->seat->violations, "the end of a programming pulse was purged");
    engine->command_start = engine->command_end = 0;
}

bool sim_ft232h_feed(struct sim_ft232h *engine, int64_t at_ns, const uint8_t *bytes, size_t count)
{
    size_t waiting = engine->command_end - engine->command_start;
    if (waiting + count > SIM_FT232H_FIFO_SIZE)
        return false;
    memmove(engine->commands, engine->commands + engine->command_start, waiting);
    memcpy(engine->commands + waiting, bytes, count);
    engine->command_start = 0;
    engine->command_end = waiting + count;
    resume(engine, at_ns);
    return true;
}

size_t sim_ft232h_take_replies(struct sim_ft232h *engine, int64_t at_ns, uint8_t *bytes,
                               size_t size)
{
    size_t count = engine->reply_count < size ? engine->reply_count : size;
    memcpy(bytes, engine->replies, count);
    engine->reply_count -= count;
    memmove(engine->replies, engine->replies + count, engine->reply_count);
    engine->is_flushed &= engine->reply_count > 0;
    resume(engine, at_ns);
    return count;
}
