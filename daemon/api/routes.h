/* The table of routes. schema/openapi.json describes the same ones. Constant; thread-safe. */
#pragma once

#include "daemon/api/reply.h"

/* It runs on the connection's own thread, and may block. */
typedef struct reply route_handler(struct request *request);

struct route {
    const char *method; /* GET also answers HEAD */
    const char *path;   /* at most one segment is a {placeholder} */
    route_handler *handler;
    enum role role; /* the least that may call it */
    unsigned parameters;
    bool is_public; /* needs no token */
    bool takes_body;
};

/* The rows in turn; NULL past the last. */
const struct route *route_at(size_t index);

/* The route, or that of the dashboard's files; else NULL. Sets `*argument` if the path has one. */
const struct route *route_find(const char *method, const struct target *target,
                               const char **argument);

/* Lists the methods that the path has, as in an Allow header. Empty if it has none. */
void route_methods(const struct target *target, char *out, size_t size);
