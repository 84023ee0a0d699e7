/* The runs that match a filter, for the store's own readers. */
#pragma once

#include "daemon/store/database.h"
#include "daemon/store/reader.h"

/* Starts a read transaction on the reader's connection. Always call database_end. */
struct database *reader_begin(struct store_reader *reader, struct error *error);

/* Ends it and returns `json`; after a failure, frees `json` and returns NULL. */
MUST_CHECK cJSON *reader_end_json(struct database *database, cJSON *json);

/* These columns of the matching runs, newest first. With a `cursor`, only of ids below it. */
struct query selection_start(struct database *database, const char *columns,
                             const struct run_filter *filter, int64_t cursor);
