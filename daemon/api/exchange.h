/*
 * One request from its first line to the end of its reply, as libmicrohttpd's three callbacks.
 * Their `service` is a struct service, and the connection's socket context its struct peer.
 */
#pragma once

#include <microhttpd.h>

/* For MHD_OPTION_URI_LOG_CALLBACK, the only place where the target is seen undecoded. */
void *exchange_begin(void *service, const char *target, struct MHD_Connection *connection);

/* The access handler. */
enum MHD_Result exchange_continue(void *service, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *upload, size_t *upload_size, void **state);

/* For MHD_OPTION_NOTIFY_COMPLETED. */
void exchange_end(void *service, struct MHD_Connection *connection, void **state,
                  enum MHD_RequestTerminationCode cause);
