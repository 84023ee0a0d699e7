#include "daemon/run/measure.h"

#include "common/text.h"
#include "daemon/run/choose.h"

#include <math.h>

/* What the search would overwrite. */
struct stored {
    int code; /* -1 if the chip cannot tell it */
    struct flicker_figures flicker;
    double error_percent;
    double vcom_v; /* NAN without a voltmeter */
    enum reason verdict;
};

/* A chip with a read-back is set to its stored code, in case the panel was powered all along. */
static bool find_stored_code(struct tuning *tuning, int *code)
{
    struct calibrator *calibrator = panel_calibrator(tuning->panel);
    const struct chip *chip = tuning->recipe->chip;
    struct error fault;
    *code = -1;
    if (chip_is_counter(chip))
        return true;
    if (chip->proof == PROOF_EEPROM_READBACK && !tuning->can_cycle_power)
        return calibrator_read_eeprom(calibrator, code, &tuning->error) &&
               panel_move(tuning->panel, (struct move){MOVE_BEGIN, .code = *code}, &tuning->error);
    /* Some chips answer only once they are taken over. The search will show whether this is one. */
    if (calibrator_read_register(calibrator, code, &fault))
        return true;
    *code = -1;
    if (fault.kind != ERROR_CHIP)
        tuning->error = fault;
    return fault.kind == ERROR_CHIP;
}

/* Before any move, so that no fault of a reload can put the best code's flicker in its place. */
static bool read_stored(struct tuning *tuning, struct stored *stored)
{
    struct record *record = tuning->record;
    if (!choose_power_up(tuning, CODE_UNTOUCHED) || !find_stored_code(tuning, &stored->code))
        return false;

    /* Readings at an unknown code have no place on the curve, so they are neither told nor kept. */
    const struct run_hooks *hooks = tuning->hooks;
    struct run_hooks silent = *hooks;
    silent.progress = NULL;
    tuning->hooks = stored->code < 0 ? &silent : hooks;
    struct sample sample;
    bool judged =
        tuning_look(tuning, PHASE_JUDGE, stored->code, (struct move){.kind = MOVE_NONE}, &sample) &&
        (tuning_judge(tuning, PHASE_JUDGE, &sample) || tuning->error.kind == ERROR_NONE);
    tuning->hooks = hooks;
    if (stored->code < 0)
        record->reading_count = 0;

    stored->flicker = record->flicker;
    stored->error_percent = record->judge_standard_error_percent;
    stored->verdict = tuning->verdict;
    tuning->verdict = REASON_NONE;
    stored->vcom_v = NAN;
    return judged && (!tuning->has_voltmeter ||
                      voltage_read(&tuning->voltage, &stored->vcom_v, &tuning->error));
}

static bool take_control(struct tuning *tuning, int code)
{
    const struct recipe *recipe = tuning->recipe;
    struct move begin = {MOVE_BEGIN, .code = chip_has_code(recipe->chip, code)
                                                 ? code
                                                 : (recipe->code_min + recipe->code_max) / 2};
    return chip_is_counter(recipe->chip) || panel_move(tuning->panel, begin, &tuning->error);
}

/* True if flicker follows the code, however much of it there is at the best one. */
static bool search(struct tuning *tuning, search_strategy *strategy)
{
    bool is_within_limit = choose_code(tuning, strategy);
    if (tuning->verdict == REASON_OPTIMUM_OUT_OF_RANGE)
        tuning->record->curve = curve_unknown();
    return is_within_limit ||
           (tuning->error.kind == ERROR_NONE &&
            (tuning->record->code >= 0 || tuning->verdict == REASON_OPTIMUM_OUT_OF_RANGE));
}

/* A voltage is recorded only if the voltmeter has been seen to follow the code. */
static bool check_voltmeter(struct tuning *tuning)
{
    int middle = (tuning->recipe->code_min + tuning->recipe->code_max) / 2;
    int code = tuning->record->code >= 0 ? tuning->record->code : middle;
    bool count_held;
    return !tuning->has_voltmeter ||
           voltage_survey(&tuning->voltage, code, &count_held, &tuning->error);
}

/*
 * The stored code was read before the search found the beat, which may have hidden or
 * added this.
 */
static bool stands_despite_beat(struct tuning *tuning, const struct stored *stored)
{
    const struct curve *curve = &tuning->record->curve;
    double read_percent = stored->flicker.fma_percent, beat_percent = tuning->beat.percent;
    double most_percent = read_percent + beat_percent;
    if (stored->code >= 0) /* of either last bit, which some chips hide */
        most_percent = fmin(most_percent,
                            fmax(curve_at(curve, stored->code), curve_at(curve, stored->code ^ 1)));
    bool is_in_doubt = stored->verdict == REASON_OVER_LIMIT
                           ? read_percent - beat_percent <= tuning->search.limit_percent
                           : most_percent > tuning->search.limit_percent;
    return beat_percent == 0 || !is_in_doubt ||
           tuning_reject_for_beat(tuning,
                                  "the stored code's flicker may be on either side of the limit");
}

static void describe(struct record *record, enum reason verdict)
{
    const char *finding = verdict == REASON_NONE         ? "within"
                          : verdict == REASON_OVER_LIMIT ? "over"
                          : verdict == REASON_UNSTABLE   ? "too near"
                                                         : "below";
    text_format(record->message, sizeof record->message,
                "nothing was written; flicker at the stored code is %.2f %%, %s the limit; ",
                record->flicker.fma_percent, finding);
    if (isfinite(record->curve.optimum_code))
        text_append(record->message, sizeof record->message, "the best code is %.1f",
                    record->curve.optimum_code);
    else
        text_append(record->message, sizeof record->message, "the best code is out of range");
}

bool measure_panel(struct tuning *tuning, search_strategy *strategy)
{
    const struct recipe *recipe = tuning->recipe;
    struct record *record = tuning->record;
    struct stored stored;
    if (!read_stored(tuning, &stored))
        return false;
    bool measured = take_control(tuning, stored.code) && search(tuning, strategy) &&
                    stands_despite_beat(tuning, &stored) && check_voltmeter(tuning);
    /* It is left as it was found, for it may stay powered: by design, or by a faulty switch. */
    if (tuning->error.kind == ERROR_NONE)
        measured = take_control(tuning, stored.code) && measured;

    bool is_exact = measured && (calibrator_readable_bits(panel_calibrator(tuning->panel)) & 1);
    record->code = is_exact ? stored.code : -1;
    record->vcom_v = record->code >= 0 && recipe->has_divider
                         ? chip_volts(recipe->chip, &recipe->divider, record->code)
                         : NAN;
    record->flicker = stored.flicker;
    record->judge_standard_error_percent = stored.error_percent;
    if (!measured) {
        record->curve = curve_unknown(); /* a reference check must not pass on it */
        return false;
    }
    record->vcom_measured_v = stored.vcom_v;
    describe(record, stored.verdict);
    tuning->verdict = stored.verdict;
    /* Nothing has shown that this register still held the stored code. */
    if (stored.verdict == REASON_NONE && recipe->chip->proof == PROOF_POWER_CYCLE &&
        !tuning->can_cycle_power)
        record->verification = VERIFICATION_REGISTER_ONLY;
    return stored.verdict == REASON_NONE;
}
