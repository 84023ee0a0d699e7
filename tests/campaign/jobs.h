/*
 * Shares a list of tasks among processes. Each walks the whole list, in the same order, and does
 * the tasks that it can claim. Start them before any thread, and before any database is open.
 */
#pragma once

#include "common/error.h"

struct jobs {
    bool is_helper; /* false in the process that started the others */
    void *shared;   /* zeroed memory that all of them see */

    struct jobs_board *board;
    size_t board_size;
    int next_task;
};

/* It returns in each of `count` processes. Call jobs_finish and jobs_free also after a failure. */
MUST_CHECK bool jobs_start(struct jobs *jobs, int count, size_t shared_size, struct error *error);

/* Goes on to the next task. True if it falls to this process. */
bool jobs_claim(struct jobs *jobs);

/*
 * Unless `ok`, no process gets a further task. The first process then waits for the helpers, and
 * fails if one of them did not exit with 0. False also if `ok` is.
 */
MUST_CHECK bool jobs_finish(struct jobs *jobs, bool ok, struct error *error);
void jobs_free(struct jobs *jobs);
