/* A past for simulated fixtures, so that a demonstration opens with something in its charts. */
#pragma once

#include "daemon/station/station.h"

/* The serial of the simulated panel with this number. */
void demo_serial(char serial[RECORD_TEXT_SIZE], int64_t number);

/*
 * If the log has no run yet, makes each fixture's `simulate.history` runs with the real run
 * sequence on a virtual clock, in lots spread over the past days. Call it before station_new.
 */
MUST_CHECK bool demo_fill_history(const struct station_parts *parts, struct error *error);
