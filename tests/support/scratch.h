/* A folder of the test's own. Tests run in parallel, so none may share a path. */
#pragma once

#include <limits.h>

struct scratch {
    char folder[PATH_MAX];
    char path[PATH_MAX];
};

void scratch_create(struct scratch *scratch);

/* The path of `name` in the folder, valid until the next call. */
const char *scratch_path(struct scratch *scratch, const char *name);

/* Writes the file and returns its path, as above. */
const char *scratch_write(struct scratch *scratch, const char *name, const char *text);

/* Removes the folder with all that is in it. */
void scratch_remove(struct scratch *scratch);
