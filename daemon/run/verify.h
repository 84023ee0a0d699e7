/* The proof that the EEPROM holds the judged code, by whatever means the chip offers. */
#pragma once

#include "daemon/run/tuning.h"

/*
 * Straight after programming. Sets the record's verification and its final flicker. A wrong code
 * is REASON_VERIFY_FAILED, and light too unsteady to tell is REASON_UNSTABLE.
 */
MUST_CHECK bool verify_stored_code(struct tuning *tuning, bool can_cycle_power);

/*
 * The code to program. It is the judged one, except on a part that does not return its last bit,
 * where light could not tell that code from its twin: then it is a neighbour for which light can.
 */
int verify_provable_code(struct tuning *tuning, bool can_cycle_power);
