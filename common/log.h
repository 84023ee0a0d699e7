/*
 * One line on standard error for each call, from any thread. Control characters are replaced, so
 * a user's text cannot forge a line. Under systemd the line carries its priority, and elsewhere
 * its level as a word.
 */
#pragma once

#include "common/base.h"

PRINTF_LIKE(1) void log_error(const char *format, ...);
PRINTF_LIKE(1) void log_warning(const char *format, ...);
PRINTF_LIKE(1) void log_info(const char *format, ...);
