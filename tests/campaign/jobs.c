#include "tests/campaign/jobs.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

struct jobs_board {
    atomic_int unclaimed_task; /* the first one; -1 after a failure */
    max_align_t shared[];
};

bool jobs_start(struct jobs *jobs, int count, size_t shared_size, struct error *error)
{
    *jobs = (struct jobs){.board_size = sizeof *jobs->board + shared_size};
    void *memory =
        mmap(NULL, jobs->board_size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        return error_errno(error, ERROR_SYSTEM, "cannot share memory");
    jobs->board = memory;
    jobs->shared = jobs->board->shared;
    for (int started = 1; started < count; started++) {
        pid_t child = fork();
        if (child < 0)
            return error_errno(error, ERROR_SYSTEM, "cannot start a job");
        jobs->is_helper = child == 0;
        if (jobs->is_helper) /* it would otherwise outlive a campaign that is killed */
            return prctl(PR_SET_PDEATHSIG, SIGTERM) == 0 ||
                   error_errno(error, ERROR_SYSTEM, "cannot tie a job to the first");
    }
    return true;
}

bool jobs_claim(struct jobs *jobs)
{
    int task = jobs->next_task++;
    return atomic_compare_exchange_strong(&jobs->board->unclaimed_task, &task, jobs->next_task);
}

bool jobs_finish(struct jobs *jobs, bool ok, struct error *error)
{
    if (!ok && jobs->board)
        jobs->board->unclaimed_task = -1;
    if (jobs->is_helper)
        return ok;
    for (int status; wait(&status) > 0;) {
        if (ok && WIFSIGNALED(status))
            ok = error_set(error, ERROR_SYSTEM, "a job died of signal %d", WTERMSIG(status));
        else if (ok && WEXITSTATUS(status) != 0)
            ok = error_set(error, ERROR_SYSTEM, "a job failed; its message is above");
    }
    return ok && (errno == ECHILD || error_errno(error, ERROR_SYSTEM, "cannot wait for the jobs"));
}

void jobs_free(struct jobs *jobs)
{
    if (jobs->board)
        (void)munmap(jobs->board, jobs->board_size); /* fails only for a wrong address */
}
