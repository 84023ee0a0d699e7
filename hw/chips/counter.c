/*
 * The ISL24202, ISL45042 and ISL45042A. While CE is high, a low pulse on CTL counts up and a high
 * pulse counts down. The counter stops at either end, and nothing can be read.
 */
#include "hw/chips/protocol.h"
#include "hw/mpsse/batch.h"

#include <stdlib.h>

enum {
    SPARE_PULSES = 4,        /* pressed against an end stop; they also absorb an ignored pulse */
    START_MARGIN = 2,        /* the ISL45042's start-up time is a typical figure, not a limit */
    PROGRAM_MARGIN_US = 200, /* for the switch and the filter to take CTL above 4.9 V */
};

_Static_assert(CHIP_PROGRAM_PULSE_MAX_US + 10 * PROGRAM_MARGIN_US < EEPROM_BATCH_MAX_MS * 1000,
               "an adapter that is opened after a crash must outwait the programming pulse");

static bool is_enabled(const struct calibrator *calibrator)
{
    return adapter_is_on(calibrator->adapter, SIGNAL_CE);
}

static bool run(struct calibrator *calibrator, struct error *error)
{
    adapter_wait_for_write(calibrator->adapter);
    return mpsse_run(adapter_engine(calibrator->adapter), error);
}

static void queue_enable(struct calibrator *calibrator)
{
    const struct counter_rules *rules = &calibrator->chip->counter;
    if (is_enabled(calibrator))
        return;
    adapter_queue_signal(calibrator->adapter, SIGNAL_CE, true);
    mpsse_queue_wait_us(adapter_engine(calibrator->adapter), START_MARGIN * rules->start_us);
    calibrator->skips_a_pulse = rules->skips_after_enable;
}

static void queue_counts(struct calibrator *calibrator, int counts)
{
    if (counts == 0)
        return;
    adapter_queue_pulses(calibrator->adapter, counts < 0, abs(counts) + calibrator->skips_a_pulse);
    calibrator->skips_a_pulse = false;
}

/* From anywhere to the end stop that is nearer to `code`, and counting from there. */
static bool counter_begin(struct calibrator *calibrator, int code, struct error *error)
{
    int top = calibrator->chip->codes - 1;
    bool from_top = top - code < code;
    queue_enable(calibrator);
    queue_counts(calibrator, (from_top ? 1 : -1) * (top + SPARE_PULSES));
    queue_counts(calibrator, from_top ? code - top : code);
    return run(calibrator, error);
}

static bool counter_select(struct calibrator *calibrator, int code, struct error *error)
{
    if (!is_enabled(calibrator)) /* the power was cut, and the count went with it */
        return counter_begin(calibrator, code, error);
    if (code == calibrator->code)
        return true;
    queue_counts(calibrator, code - calibrator->code);
    return run(calibrator, error);
}

static bool counter_program(struct calibrator *calibrator, bool *attempted, struct error *error)
{
    struct adapter *adapter = calibrator->adapter;
    if (!is_enabled(calibrator))
        return error_set(error, ERROR_CHIP, "the counter lost its code before programming");
    adapter_queue_signal(adapter, SIGNAL_PROG, true);
    mpsse_queue_wait_us(adapter_engine(adapter), calibrator->program_pulse_us + PROGRAM_MARGIN_US);
    adapter_queue_signal(adapter, SIGNAL_PROG, false);
    calibrator->skips_a_pulse = calibrator->chip->counter.skips_after_enable;
    *attempted = true;
    bool ran = adapter_run_write(adapter, error);
    adapter_wait_for_write(adapter);
    return ran;
}

static bool counter_recall(struct calibrator *calibrator, struct error *error)
{
    queue_enable(calibrator); /* it is the falling edge that recalls */
    adapter_queue_signal(calibrator->adapter, SIGNAL_CE, false);
    return run(calibrator, error);
}

static bool counter_step(struct calibrator *calibrator, int counts, struct error *error)
{
    if (!is_enabled(calibrator) && !calibrator->chip->counter.skips_after_enable) {
        /*
         * This part ignores the first pulse after power-up, and a dip leaves no trace. So spend a
         * pulse, and undo it by a recall in case it counted.
         */
        queue_enable(calibrator);
        queue_counts(calibrator, 1);
        adapter_queue_signal(calibrator->adapter, SIGNAL_CE, false);
    }
    queue_enable(calibrator);
    queue_counts(calibrator, counts);
    return run(calibrator, error);
}

const struct protocol protocol_counter = {
    .begin = counter_begin,
    .select = counter_select,
    .program = counter_program,
    .recall = counter_recall,
    .step = counter_step,
};
