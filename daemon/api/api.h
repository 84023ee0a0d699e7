/*
 * The HTTP server: the routes of schema/openapi.json, and the dashboard's files.
 *
 * Each connection has a thread of its own, so a slow client or a slow disk delays nobody else.
 * Those threads inherit the signal mask of the caller of api_start.
 */
#pragma once

#include "common/error.h"

struct api;
struct settings;
struct station;

/*
 * Listens where the settings say. Both arguments must outlive the server. ERROR_INPUT if the
 * address or the TLS files cannot be used, or if the address is not loopback and no token is set.
 */
MUST_CHECK struct api *api_start(const struct settings *settings, struct station *station,
                                 struct error *error);

/* Such as "http://127.0.0.1:8080", with the port that was bound. Lives as long as the server. */
const char *api_url(const struct api *api);

/*
 * Lets answers that are under way finish for a moment, closes every connection and frees the
 * server. Stop the station first and free it afterwards, so that clients who wait for a run get
 * its final record. NULL is allowed.
 */
void api_stop(struct api *api);
