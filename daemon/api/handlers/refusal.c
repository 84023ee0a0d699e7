/* The station's refusals of runs and jobs, as problems. */
#include "daemon/api/handlers/handlers.h"

#include <string.h>

static const char *field_named_first(const char *message)
{
    static const char *const fields[] = {"serial", "recipe", "fixture", "operator",
                                         "lot",    "code",   "stride",  "Idempotency-Key"};
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        if (strncmp(message, fields[i], strlen(fields[i])) == 0 &&
            message[strlen(fields[i])] == ':')
            return fields[i];
    return NULL;
}

struct reply reply_refusal(const struct error *error)
{
    struct problem problem;
    problem_from_error(&problem, field_named_first(error->message), error);
    if (error->kind == ERROR_CONFLICT)
        problem.code = PROBLEM_KEY_REUSED;
    if (error->kind == ERROR_NOT_FOUND)
        problem.code = PROBLEM_INVALID_FIELD;
    return reply_problem(&problem);
}
