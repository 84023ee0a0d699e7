/* Files built into the binary by scripts/embed. Constant; thread-safe. */
#pragma once

#include "common/base.h"

struct embedded_file {
    const char *path;  /* from the project's root, such as "web/index.html" */
    const char *bytes; /* followed by a NUL that `size` does not count */
    size_t size;
};

/* In order of path, ended by a row whose path is NULL. */
extern const struct embedded_file embedded_files[];

/* NULL if there is none. */
const struct embedded_file *embedded_find(const char *path);
