/*
 * Most of a trial repeats the clean run bit for bit: the part before the fault, and the next panel.
 * So in the campaign's program the linker sends the calls of a few pure, costly functions through a
 * memo. meson.build lists them. For a program with one thread.
 */
#pragma once

#include "tests/campaign/memo.h"

/* The memo must be set during every trial. */
void repeats_use(struct memo *memo);

/*
 * The phases of the light (frames, mains, PWM, dropouts) count from this time on. A panel then
 * shows the same light however late it is loaded, and the station need not wait for a set time.
 */
void repeats_set_light_origin(int64_t origin_ns);
