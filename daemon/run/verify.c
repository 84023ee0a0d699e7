#include "daemon/run/verify.h"

#include "daemon/run/light_proof.h"
#include "daemon/search/samples.h"

enum {
    AWAY_CODES = 6 /* enough to change a bit that every chip returns */
};

/*
 * The reading of the stored code that decides the pass. If it contradicts the judged reading,
 * either may be false; then two more are taken. The first must be under the limit, and the second
 * is judged.
 */
static bool read_fresh(struct tuning *tuning, struct move move, struct sample *fresh)
{
    int code = tuning->record->code;
    if (!tuning_look(tuning, PHASE_VERIFY, code, move, fresh))
        return false;
    if (tuning_samples_agree(tuning, fresh, &tuning->judged))
        return true;
    return tuning_look(tuning, PHASE_VERIFY, code, move, fresh) &&
           (fresh->fma_percent > tuning->search.limit_percent ||
            tuning_look(tuning, PHASE_VERIFY, code, move, fresh));
}

static bool is_proved_by_voltage(const struct tuning *tuning)
{
    return tuning->has_voltmeter && tuning_reloads_unread(tuning);
}

static bool prove_by_voltage(struct tuning *tuning)
{
    struct voltage_proof *proof = &tuning->voltage;
    double chosen_v = proof->survey.chosen_v;
    bool holds = false;
    if (!is_proved_by_voltage(tuning))
        return true;
    if (!voltage_prove(proof, &holds, &tuning->error))
        return false;
    tuning->record->vcom_measured_v = proof->measured_v;
    return holds || tuning_reject(tuning, REASON_VERIFY_FAILED,
                                  "after the reload VCOM is %.4f V, but code %d gives %.4f V: the "
                                  "EEPROM holds another code",
                                  proof->measured_v, proof->code, chosen_v);
}

/* Judges the fresh reading, and proves by light whatever the chip could not tell. */
static bool conclude(struct tuning *tuning, struct sample *fresh)
{
    return tuning_judge(tuning, PHASE_VERIFY, fresh) &&
           (!light_proof_is_needed(tuning) ||
            light_proof_run(tuning, tuning_samples_agree(tuning, fresh, &tuning->judged)));
}

static bool verify_after(struct tuning *tuning, struct move move)
{
    struct sample fresh;
    return read_fresh(tuning, move, &fresh) && conclude(tuning, &fresh);
}

static bool verify_register(struct tuning *tuning)
{
    return verify_after(tuning, (struct move){.kind = MOVE_SELECT, .code = tuning->record->code});
}

static bool verify_readback(struct tuning *tuning)
{
    int stored;
    if (!calibrator_read_eeprom(panel_calibrator(tuning->panel), &stored, &tuning->error))
        return false;
    if (stored != tuning->record->code)
        return tuning_reject(tuning, REASON_VERIFY_FAILED, "the EEPROM holds code %d, not %d",
                             stored, tuning->record->code);
    return verify_register(tuning);
}

static int away_code(const struct tuning *tuning)
{
    int code = tuning->record->code;
    int middle = (tuning->recipe->code_min + tuning->recipe->code_max) / 2;
    return clamp_int(code + (code <= middle ? AWAY_CODES : -AWAY_CODES), tuning->recipe->code_min,
                     tuning->recipe->code_max);
}

/*
 * To prove 140, it selects 134, cycles the power, and reads the register. 140 can then only have
 * come from the EEPROM, and 134 shows that the chip never lost its power.
 */
static bool verify_power_cycle(struct tuning *tuning)
{
    struct calibrator *calibrator = panel_calibrator(tuning->panel);
    int readable = calibrator_readable_bits(calibrator);
    int code = tuning->record->code;
    struct move away = {.kind = MOVE_SELECT, .code = away_code(tuning)};
    struct sample fresh;
    int loaded;
    if (!panel_move(tuning->panel, away, &tuning->error) ||
        !read_fresh(tuning, (struct move){.kind = MOVE_POWER_CYCLE}, &fresh) ||
        !calibrator_read_register(calibrator, &loaded, &tuning->error))
        return false;
    if (loaded != (code & readable))
        return tuning_reject(tuning, REASON_VERIFY_FAILED,
                             "after a power cycle the chip holds code %d, not %d%s", loaded, code,
                             loaded == (away.code & readable)
                                 ? "; it may not have lost power: check the switch and power_off_ms"
                                 : "");
    return conclude(tuning, &fresh) && prove_by_voltage(tuning);
}

static bool verify_recall(struct tuning *tuning)
{
    return prove_by_voltage(tuning) && verify_after(tuning, (struct move){.kind = MOVE_RECALL});
}

/* If the search's count may have been wrong, the flicker that it judged was another code's. */
static bool survey_voltage(struct tuning *tuning)
{
    int code = tuning->record->code;
    bool count_held = false;
    if (!voltage_survey(&tuning->voltage, code, &count_held, &tuning->error))
        return false;
    tuning->record->vcom_measured_v = tuning->voltage.measured_v;
    if (count_held)
        return true;
    struct move recount = {.kind = MOVE_SELECT, .code = code, .extra_settles = 2};
    struct sample again;
    if (!tuning_look(tuning, PHASE_JUDGE, code, recount, &again))
        return false;
    if (!tuning_samples_agree(tuning, &again, &tuning->judged))
        return tuning_reject(tuning, REASON_UNSTABLE,
                             "counted afresh, code %d gives %.2f %% of flicker and not %.2f %%; "
                             "check the contacts and the levels on CTL",
                             code, again.fma_percent, tuning->judged.fma_percent);
    return true;
}

bool verify_is_possible(struct tuning *tuning)
{
    /* The survey comes last, so that a dip has the least time to reset a counter unseen. */
    if (tuning->has_voltmeter)
        return voltage_check_supplies(&tuning->voltage, &tuning->error) && survey_voltage(tuning);
    return !light_proof_is_needed(tuning) || light_proof_can_succeed(tuning);
}

bool verify_stored_code(struct tuning *tuning)
{
    static bool (*const methods[])(struct tuning *) = {
        [VERIFICATION_EEPROM_READBACK] = verify_readback,
        [VERIFICATION_POWER_CYCLE] = verify_power_cycle,
        [VERIFICATION_CE_RECALL] = verify_recall,
        [VERIFICATION_REGISTER_ONLY] = verify_register,
    };
    enum chip_proof proof = tuning->recipe->chip->proof;
    enum verification method = proof == PROOF_EEPROM_READBACK ? VERIFICATION_EEPROM_READBACK
                               : proof == PROOF_CE_RECALL     ? VERIFICATION_CE_RECALL
                               : tuning->can_cycle_power      ? VERIFICATION_POWER_CYCLE
                                                              : VERIFICATION_REGISTER_ONLY;
    if (!methods[method](tuning))
        return false;
    tuning->record->verification = method;
    if (method != VERIFICATION_REGISTER_ONLY)
        tuning->record->proved_by = is_proved_by_voltage(tuning)    ? PROVED_BY_VOLTAGE
                                    : light_proof_is_needed(tuning) ? PROVED_BY_LIGHT
                                                                    : PROVED_BY_REGISTER;
    return true;
}
