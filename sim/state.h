/*
 * The inside of a `struct sim`: its lock, its time, its devices and the armed fault. Calls run one
 * way: from sim.c to links/, from there to this, and from this to parts/.
 */
#pragma once

#include "common/random.h"
#include "sim/fault.h"
#include "sim/parts/ft232h.h"
#include "sim/parts/sensor_models.h"

#include <pthread.h>

enum {
    SIM_USBTMC_HEADER_SIZE = 12
};

/* The USB side of a USBTMC instrument. */
struct sim_usbtmc {
    uint8_t out[512]; /* a message that is not whole yet */
    size_t out_size;
    bool out_is_halted;
    uint8_t request_tag; /* of the read request that is not fully answered; 0 if none */
    uint32_t request_size;
    int request_terminator; /* -1 if none */
    uint8_t in[SIM_USBTMC_HEADER_SIZE + SIM_SCPI_REPLY_SIZE];
    size_t in_size, in_sent;
    bool owes_short_packet; /* after an abort */
    bool is_remote;
};

struct sim_device {
    struct sim *sim;
    int number;                           /* SIM_ADAPTER, or the sensor's */
    const struct sim_sensor_model *model; /* NULL for the adapter */
    struct usb_selector usb;
    char port[DEVICE_PORT_SIZE];
    bool is_plugged, is_silent;
    const void *holder;           /* the one link that works; pulling the cable clears it */
    struct sim_ft232h engine;     /* of the adapter */
    struct sim_sensor_part *part; /* of a sensor: the model's own structure, which the sim owns */
    struct sim_usbtmc usbtmc;
};

struct sim_link {
    union {
        struct mpsse_link mpsse;
        struct usb_pipe pipe;
        struct serial_link serial;
    };
    struct sim_device *device;
    bool loses_replies; /* by a fault: the adapter's until a restart, a port's to the line's end */
    bool is_understood; /* a port has the format that its sensor expects */
};

struct sim {
    struct host host;
    struct clock *clock;
    uint64_t seed;
    pthread_mutex_t lock; /* guards all below */
    int64_t now_ns;       /* the time up to which the parts have been run */
    struct sim_seat seat;
    int best_code; /* of the latest panel; -1 until the truth is asked, as it takes every code */
    int device_count;
    struct sim_device devices[1 + SIM_SENSORS_MAX]; /* the adapter first */

    int64_t operations;
    struct sim_fault fault;          /* its operation is counted as `operations` is */
    struct sim_device *fault_device; /* NULL until the fault strikes */
    bool fault_is_pending;           /* it has struck, and waits for bytes to corrupt */
    struct random fault_random;
    int64_t dip_start_ns; /* SIM_NEVER_NS unless a dip is to come */
};

/* Takes the lock and runs the parts up to the present. */
void sim_enter(struct sim *sim);
void sim_leave(struct sim *sim);

/* The rest needs the lock. */

/* Sleeps without the lock, so anything may have changed afterwards. */
void sim_wait_until(struct sim *sim, int64_t until_ns);

/* The end of a transfer's timeout that starts now. */
int64_t sim_deadline_ns(const struct sim *sim, int timeout_ms);

void sim_device_plug(struct sim_device *device, bool plugged);

/* The kind of error with which this device's links fail. */
enum error_kind sim_device_error(const struct sim_device *device);

/* Fails if the cable was pulled since `link` was opened. */
bool sim_device_check(const struct sim_device *device, const void *link, struct error *error);

/* Counts one operation, and lets the fault strike if it is due. */
void sim_count_operation(struct sim_device *device);

/* True, once, if a fault of this kind has struck the device. */
bool sim_fault_take(struct sim_device *device, enum sim_fault_kind kind);

/* Picks one of `count` forms of the fault. */
int sim_fault_form(struct sim_device *device, int count);

/* True if the write is to fail. `*count` is then what still arrives, in whole units. */
bool sim_fault_corrupt_write(struct sim_device *device, size_t *count, size_t unit);

void sim_fault_corrupt_reply(struct sim_device *device, uint8_t *bytes, size_t *count);

/* In links/. Each makes the link one of its kind. */
void sim_mpsse_link_init(struct sim_link *link);
void sim_usb_pipe_init(struct sim_link *link);
void sim_serial_link_init(struct sim_link *link, enum serial_format format);

/* These take and release the lock by themselves. The end of an operation returns `ok`. */
struct sim_link *sim_link_begin(void *transport);
bool sim_link_end(struct sim_link *link, bool ok);
void sim_link_free(struct sim_link *link);
