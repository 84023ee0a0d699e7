#include "daemon/run/few_writes.h"

#include "daemon/run/choose.h"

#include <math.h>

/*
 * The rest of the tolerance is for the error of the fitted optimum, which is about a
 * tenth of it.
 */
#define TOLERANCE_SHARE 0.875

static bool is_near_enough(const struct tuning *tuning, int stored)
{
    const struct recipe *recipe = tuning->recipe;
    const struct record *record = tuning->record;
    if (stored < recipe->code_min || stored > recipe->code_max ||
        !chip_can_prove(recipe->chip, stored))
        return false;
    return stored == record->code || fabs(stored - record->curve.optimum_code) <=
                                         TOLERANCE_SHARE * chip_tolerance_codes(recipe->chip);
}

bool few_writes_keep_stored(struct tuning *tuning, bool *is_kept)
{
    int best = tuning->record->code;
    int stored = -1;
    *is_kept = false;
    if (!chip_has_few_writes(tuning->recipe->chip))
        return true;
    if (!calibrator_read_stored(panel_calibrator(tuning->panel), &stored, &tuning->error))
        return false;
    if (!is_near_enough(tuning, stored))
        return true;
    *is_kept = stored == best || choose_other_code(tuning, stored);
    if (*is_kept || tuning->verdict == REASON_NONE)
        return *is_kept;
    tuning->verdict = REASON_NONE; /* it was the stored code's, and the best one may still pass */
    return choose_other_code(tuning, best);
}

bool few_writes_require_one(struct tuning *tuning)
{
    const struct chip *chip = tuning->recipe->chip;
    int left = 0;
    if (!calibrator_writes_left(panel_calibrator(tuning->panel), &left, &tuning->error))
        return false;
    if (left == 0 && tuning->record->eeprom_writes > 0)
        return tuning_reject(tuning, REASON_VERIFY_FAILED,
                             "the memory did not take code %d, and has no write left to try again",
                             tuning->record->code);
    return left > 0 ||
           tuning_reject(tuning, REASON_WRITES_EXHAUSTED,
                         "the panel needs code %d, but all %d writes of its %s are used",
                         tuning->record->code, chip->description->max_writes, chip->name);
}
