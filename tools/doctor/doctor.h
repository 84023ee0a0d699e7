/* The checks of `vcomd doctor`. None of them writes an EEPROM. They belong to one thread. */
#pragma once

#include "daemon/config/settings.h"
#include "daemon/run/panel.h"
#include "tools/doctor/findings.h"

/* Lists the machine's adapters and sensors with the settings that select them. It claims none. */
void doctor_list_devices(struct findings *findings);

/*
 * Opens the fixture's devices, tests its wiring with the panel that is seated, and measures the
 * values that a recipe needs. It goes as far as the faults that it finds allow. Afterwards the
 * pins are safe and the devices closed.
 *
 * Of several `recipes` it takes the first for the chip that it finds; with none it makes one up.
 */
void doctor_examine(struct fixture_parts parts, const struct recipe *recipes, size_t recipe_count,
                    struct stop_check stop, struct findings *findings);

/*
 * Signs in at the broker and at the plant's database, if the settings name them. It
 * sends no run.
 */
void doctor_check_outboxes(const struct settings *settings, struct stop_check stop,
                           struct findings *findings);
