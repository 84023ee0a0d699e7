/* Tells a client who it is. */
#include "daemon/api/handlers/handlers.h"

#include "common/json_write.h"

struct reply handle_session(struct request *request)
{
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "name", request->caller.name);
    json_add_text(json, "role", role_names[request->caller.role]);
    json_add_bool(json, "tokens_set", request->service->parts.settings->token_count > 0);
    return reply_json(MHD_HTTP_OK, json);
}
