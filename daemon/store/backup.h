/* Copies a log as it stands at one moment. It only reads the log, and may run beside the daemon. */
#pragma once

#include "common/error.h"

/*
 * The copy is one file, and appears under its name only once it is whole and on disk. ERROR_INPUT
 * if `out` exists or cannot be created. `*runs` is the number of runs in the copy.
 */
MUST_CHECK bool store_backup(const char *path, const char *out, int64_t *runs, struct error *error);
