/* The first half of a run: power the panel up, search, and judge the best code. */
#pragma once

#include "daemon/run/tuning.h"

/*
 * Sets the record's code, curve and flicker, and `tuning->judged`, and leaves the chip at that
 * code. False if the panel cannot pass. `strategy` is NULL for the recipe's own search.
 */
MUST_CHECK bool choose_code(struct tuning *tuning, search_strategy *strategy);

/* Afterwards: reads and judges `code`, and makes it the run's code in place of the chosen one. */
MUST_CHECK bool choose_other_code(struct tuning *tuning, int code);

/*
 * Powers up as panel_power_up does, and starts the search's time. choose_code does it
 * if need be.
 */
MUST_CHECK bool choose_power_up(struct tuning *tuning, int code);
