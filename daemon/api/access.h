/* Who may ask for what. No I/O; thread-safe. */
#pragma once

#include "daemon/api/headers.h"
#include "daemon/config/settings.h"

struct caller {
    const char *name; /* of the token; NULL where the station has none */
    enum role role;
};

/*
 * Without tokens, any web page that is open on the station's own computer could send requests to
 * loopback. So there the Host must name loopback, which stops a foreign name that resolves to it,
 * and an Origin must be the server's own. With tokens this passes everything: a browser never adds
 * a token by itself.
 */
MUST_CHECK bool access_check_site(const struct settings *settings, const struct headers *headers,
                                  struct problem *problem);

/* Finds the caller, who must have at least the role `needed`. Without tokens all are engineers. */
MUST_CHECK bool access_identify(const struct settings *settings, const struct headers *headers,
                                enum role needed, struct caller *caller, struct problem *problem);
