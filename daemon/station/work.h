/* One run or job, from the slot to its end. On the worker's thread; private to this folder. */
#pragma once

#include "daemon/station/worker.h"

/* Each returns with the pins safe, the result told, and the slot free for the next. */
void work_do_run(struct worker *worker);
void work_do_job(struct worker *worker);
