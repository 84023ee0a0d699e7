/*
 * The broker and the plant's database. Panels can be tuned without them, so a fault is
 * a warning.
 */
#include "daemon/mqtt/mqtt.h"
#include "daemon/plant/plant.h"
#include "daemon/plant/plant_link.h"
#include "tools/doctor/doctor.h"

enum {
    ANSWER_TIMEOUT_S = 10
};

#define REMEDY "Check the server, the network and the settings. Meanwhile runs wait here."

struct wait {
    struct clock clock;
    int64_t until_ns;
    struct stop_check stop;
};

static bool may_wait(void *context, struct error *error)
{
    const struct wait *wait = context;
    if (wait->stop.reason(wait->stop.context) != REASON_NONE)
        return error_set(error, ERROR_STOPPED, "interrupted");
    return clock_now_ns(&wait->clock) < wait->until_ns ||
           error_set(error, ERROR_TIMEOUT, "no answer within %d s", ANSWER_TIMEOUT_S);
}

static struct wait_check begin_wait(struct wait *wait)
{
    wait->until_ns = clock_now_ns(&wait->clock) + ANSWER_TIMEOUT_S * NS_PER_S;
    return (struct wait_check){may_wait, wait};
}

static void check_broker(const struct settings *settings, struct wait *wait,
                         struct findings *findings)
{
    const struct mqtt_settings *mqtt = &settings->mqtt;
    struct error error;
    if (mqtt_try(settings, begin_wait(wait), &error))
        found_ok(findings, "MQTT", "signed in at %s:%d", mqtt->host, mqtt->port);
    else
        found_warning(findings, "MQTT", REMEDY, "%s:%d: %s", mqtt->host, mqtt->port, error.message);
}

static void check_plant(const struct settings *settings, struct wait *wait,
                        struct findings *findings)
{
    char address[SETTINGS_TEXT_SIZE];
    plant_address(address, sizeof address, settings->postgres.conninfo);
    struct error error;
    bool may_do_more;
    if (!plant_try(settings, begin_wait(wait), &may_do_more, &error))
        found_warning(findings, "PostgreSQL", REMEDY, "%s: %s", address, error.message);
    else if (may_do_more)
        found_warning(findings, "PostgreSQL",
                      "Give the station a role that is only in vcomd_station.",
                      "%s: this role may also read or change the plant's runs", address);
    else
        found_ok(findings, "PostgreSQL",
                 "%s: this role may insert runs, and not read or change them", address);
}

void doctor_check_outboxes(const struct settings *settings, struct stop_check stop,
                           struct findings *findings)
{
    struct wait wait = {.stop = stop};
    clock_init_real(&wait.clock);
    if (settings->mqtt.enabled)
        check_broker(settings, &wait, findings);
    if (settings->postgres.enabled)
        check_plant(settings, &wait, findings);
}
