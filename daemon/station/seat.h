/* Whether a panel is seated, from the `present` pin, debounced. The fixture's thread only. */
#pragma once

#include "daemon/run/fixture.h"
#include "daemon/station/status.h"

struct seat {
    int seating_ms; /* for which a new panel must sit still */
    enum presence presence;
    bool used; /* the panel has had its run, or may have */
};

/*
 * Reads the pin once, and where it has changed watches it until it has settled or changes
 * back. Without a pin or an adapter the presence is unknown. ERROR_ADAPTER.
 */
MUST_CHECK bool seat_sense(struct seat *seat, struct fixture *fixture, struct error *error);

/*
 * After seat_sense, between runs: clears `used` once the seat has stayed empty for `seating_ms`. A
 * knock must not make the finished panel a new one. ERROR_ADAPTER.
 */
MUST_CHECK bool seat_confirm_removal(struct seat *seat, struct fixture *fixture,
                                     struct error *error);
