#include "daemon/station/event.h"

#include "common/json_write.h"
#include "daemon/store/record_json.h"

const char *station_event_name(enum station_event_kind kind)
{
    static const char *const names[] = {
        [EVENT_ACCEPTED] = "accepted", [EVENT_STEP] = "step", [EVENT_READING] = "reading",
        [EVENT_FINISHED] = "finished", [EVENT_JOB] = "job",   [EVENT_STATUS] = "status",
    };
    return names[kind];
}

static cJSON *step_json(const struct station_event *event)
{
    cJSON *json = cJSON_CreateObject();
    json_add_integer(json, "id", event->record->id);
    json_add_text(json, "fixture", event->record->fixture);
    json_add_text(json, "step", event->step);
    return json;
}

static cJSON *reading_json(const struct station_event *event)
{
    int index = event->record->reading_count - 1;
    cJSON *record = record_json(event->record);
    cJSON *readings = cJSON_GetObjectItemCaseSensitive(record, "readings");
    cJSON *json = step_json(event);
    json_add_integer(json, "index", index);
    json_add_item(json, "reading", cJSON_DetachItemFromArray(readings, index));
    json_add_item(json, "curve", cJSON_DetachItemFromObjectCaseSensitive(record, "curve"));
    json_add_item(json, "code", cJSON_DetachItemFromObjectCaseSensitive(record, "code"));
    cJSON_Delete(record);
    return json;
}

cJSON *station_event_json(const struct station_event *event)
{
    switch (event->kind) {
    case EVENT_STEP:
        return step_json(event);
    case EVENT_READING:
        return reading_json(event);
    case EVENT_JOB:
        return job_json(event->job);
    case EVENT_STATUS:
        return station_status_json(event->status);
    case EVENT_ACCEPTED:
    case EVENT_FINISHED:
        break;
    }
    return record_json(event->record);
}
