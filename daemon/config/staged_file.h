/*
 * Replacing a file so that a reader, or the next start after a power cut, sees either the old one
 * or the new one, whole. Calls fail with ERROR_STORAGE. It belongs to one thread.
 */
#pragma once

#include "common/error.h"

#include <limits.h>

struct staged_file {
    char folder[PATH_MAX];
    char temporary[PATH_MAX];
    char target[PATH_MAX];
};

/*
 * Puts `text` and a line end on disk under a hidden name beside `path`, with the permissions of
 * the file there. After success, either commit or discard.
 */
MUST_CHECK bool staged_file_write(struct staged_file *staged, const char *path, const char *text,
                                  struct error *error);

MUST_CHECK bool staged_file_commit(struct staged_file *staged, struct error *error);
void staged_file_discard(struct staged_file *staged);
