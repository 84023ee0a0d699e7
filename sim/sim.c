#include "sim/sim.h"

#include "common/text.h"
#include "sim/costs.h"
#include "sim/state.h"

#include <stdlib.h>
#include <string.h>

struct wanted {
    const char *noun;
    enum {
        WANTED_ADAPTER,
        WANTED_USBTMC,
        WANTED_SERIAL
    } link;
    struct usb_selector usb;  /* what is empty matches all */
    uint16_t vendor, product; /* of a USBTMC instrument */
    const char *port;
    enum serial_format format;
};

static bool field_matches(const char *wanted, const char *actual)
{
    return !*wanted || strcmp(wanted, actual) == 0;
}

static bool has_link(const struct sim_sensor_model *model, const struct wanted *wanted)
{
    if (!model)
        return wanted->link == WANTED_ADAPTER;
    if (model->serial)
        return wanted->link == WANTED_SERIAL;
    return wanted->link == WANTED_USBTMC && model->usbtmc->vendor == wanted->vendor &&
           model->usbtmc->product == wanted->product;
}

static bool is_wanted(const struct sim_device *device, const struct wanted *wanted)
{
    return device->is_plugged && has_link(device->model, wanted) &&
           field_matches(wanted->usb.serial, device->usb.serial) &&
           field_matches(wanted->usb.path, device->usb.path) &&
           (!wanted->port || field_matches(wanted->port, device->port));
}

static struct sim_device *find(struct sim *sim, const struct wanted *wanted, struct error *error)
{
    struct sim_device *found = NULL;
    int count = 0;
    for (int i = 0; i < sim->device_count; i++) {
        if (is_wanted(&sim->devices[i], wanted)) {
            found = &sim->devices[i];
            count++;
        }
    }
    if (count == 1)
        return found;
    error_set(error, wanted->link == WANTED_ADAPTER ? ERROR_ADAPTER : ERROR_SENSOR,
              count == 0 ? "no such simulated %s is plugged in" : "more than one %s matches",
              wanted->noun);
    return NULL;
}

static bool claim(struct sim_device *device, const char *noun, struct error *error)
{
    sim_count_operation(device);
    if (sim_fault_take(device, SIM_FAULT_TIMEOUT) || !device->is_plugged)
        return error_set(error, sim_device_error(device), "cannot open the %s", noun);
    return !device->holder || error_set(error, sim_device_error(device), "the %s is in use", noun);
}

/* Returns the transport of the wanted kind. */
static void *open_link(struct host *host, struct wanted wanted, struct error *error)
{
    struct sim *sim = (struct sim *)host;
    sim_enter(sim);
    sim_wait_until(sim, sim->now_ns + COST_OPEN_NS);
    struct sim_device *device = find(sim, &wanted, error);
    struct sim_link *link =
        device && claim(device, wanted.noun, error) ? allocate(1, sizeof *link, error) : NULL;
    if (link) {
        link->device = device;
        device->holder = link;
        if (wanted.link == WANTED_ADAPTER)
            sim_mpsse_link_init(link);
        else if (wanted.link == WANTED_USBTMC)
            sim_usb_pipe_init(link);
        else
            sim_serial_link_init(link, wanted.format);
    }
    sim_leave(sim);
    return link;
}

static struct mpsse_link *open_mpsse(struct host *host, const struct usb_selector *selector,
                                     struct error *error)
{
    return open_link(host, (struct wanted){"FT232H", WANTED_ADAPTER, .usb = *selector}, error);
}

static struct usb_pipe *open_usbtmc(struct host *host, uint16_t vendor, uint16_t product,
                                    const struct usb_selector *selector, struct error *error)
{
    struct wanted wanted = {"meter", WANTED_USBTMC, .usb = *selector, vendor, product};
    return open_link(host, wanted, error);
}

static struct serial_link *open_serial(struct host *host, const char *port,
                                       enum serial_format format, struct error *error)
{
    return open_link(host, (struct wanted){"serial port", WANTED_SERIAL, .port = port, format},
                     error);
}

static struct sim_device *add_device(struct sim *sim, const struct usb_selector *usb,
                                     const char *port)
{
    int index = sim->device_count++;
    struct sim_device *device = &sim->devices[index];
    *device = (struct sim_device){.sim = sim, .number = index - 1, .usb = *usb};
    if (!*usb->serial)
        text_format(device->usb.serial, sizeof device->usb.serial, "SIM%05d", index);
    if (!*usb->path)
        text_format(device->usb.path, sizeof device->usb.path, "0-%d", index + 1);
    text_copy(device->port, sizeof device->port, port);
    return device;
}

static bool add_sensor(struct sim *sim, const struct sim_sensor *sensor, struct error *error)
{
    struct sim_device *device = add_device(sim, &sensor->usb, sensor->port);
    device->model = sim_sensor_model(sensor->model);
    if (!device->model)
        return error_set(error, ERROR_INPUT, "there is no simulated sensor \"%s\"", sensor->model);
    device->part = allocate(1, device->model->size, error);
    if (device->part)
        sim_device_plug(device, true);
    return device->part != NULL;
}

struct sim *sim_new(const struct sim_settings *settings, struct error *error)
{
    if (settings->sensor_count < 0 || settings->sensor_count > SIM_SENSORS_MAX) {
        error_set(error, ERROR_INPUT, "a simulated fixture has at most %d sensors",
                  SIM_SENSORS_MAX);
        return NULL;
    }
    struct sim *sim = allocate(1, sizeof *sim, error);
    if (!sim)
        return NULL;
    sim->host = (struct host){open_mpsse, open_usbtmc, open_serial, NULL};
    sim->clock = settings->clock;
    sim->seed = settings->seed;
    sim->dip_start_ns = SIM_NEVER_NS;
    sim->best_code = -1;
    sim->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    sim_seat_init(&sim->seat, settings);
    sim_device_plug(add_device(sim, &settings->adapter, ""), true);
    for (int i = 0; i < settings->sensor_count; i++)
        if (!add_sensor(sim, &settings->sensors[i], error)) {
            sim_free(sim);
            return NULL;
        }
    return sim;
}

void sim_free(struct sim *sim)
{
    if (!sim)
        return;
    for (int i = 0; i < sim->device_count; i++)
        free(sim->devices[i].part);
    pthread_mutex_destroy(&sim->lock);
    free(sim);
}

struct host *sim_host(struct sim *sim)
{
    return &sim->host;
}

bool sim_load(struct sim *sim, const struct sim_panel *panel, struct error *error)
{
    const struct sim_chip_model *model = sim_chip_model(panel->chip);
    if (!model && !panel->description)
        return error_set(error, ERROR_INPUT, "there is no simulated chip \"%s\"", panel->chip);
    struct sim_panel seated = *panel;
    seated.seed ^= random_next(&(struct random){sim->seed});
    if (sim->device_count <= 2)
        memset(seated.points, 0, sizeof seated.points);
    sim_enter(sim);
    if (panel->description) {
        sim->seat.stand_in = sim_described_model(panel->description);
        model = &sim->seat.stand_in;
    }
    sim_seat_load(&sim->seat, sim->now_ns, model, &seated);
    sim->best_code = -1;
    sim_leave(sim);
    return true;
}

void sim_unload(struct sim *sim)
{
    sim_enter(sim);
    sim_seat_unload(&sim->seat, sim->now_ns);
    sim_leave(sim);
}

static bool has_device(const struct sim *sim, int device)
{
    return device >= SIM_ADAPTER && device + 1 < sim->device_count;
}

void sim_plug(struct sim *sim, int device, bool plugged)
{
    sim_enter(sim);
    if (has_device(sim, device))
        sim_device_plug(&sim->devices[device + 1], plugged);
    sim_leave(sim);
}

void sim_set_quirks(struct sim *sim, int device, struct sim_quirks quirks)
{
    sim_enter(sim);
    if (device != SIM_ADAPTER && has_device(sim, device)) {
        struct sim_device *sensor = &sim->devices[device + 1];
        sensor->part->quirks = quirks;
        sim_device_plug(sensor, false);
        sim_device_plug(sensor, true);
    }
    sim_leave(sim);
}

void sim_silence(struct sim *sim, int device, bool silent)
{
    sim_enter(sim);
    if (has_device(sim, device))
        sim->devices[device + 1].is_silent = silent;
    sim_leave(sim);
}

void sim_set_wiring(struct sim *sim, struct sim_wiring wiring)
{
    sim_enter(sim);
    sim_seat_rewire(&sim->seat, sim->now_ns, wiring);
    sim_leave(sim);
}

void sim_set_divider(struct sim *sim, struct sim_divider divider)
{
    sim_enter(sim);
    sim->seat.nodes.divider = divider;
    sim_leave(sim);
}
