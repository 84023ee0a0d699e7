/* A fixture's thread, and all that only it touches. Private to this folder. */
#pragma once

#include "daemon/station/devices.h"
#include "daemon/station/seat.h"
#include "daemon/station/shared.h"

struct worker {
    struct station *station;
    struct slot *slot;
    pthread_t thread;
    bool started;

    struct devices *devices;
    struct fixture fixture;
    struct error fault;    /* why a device was last closed, or would not open */
    int64_t next_check_ns; /* of the devices and the disk, on the real clock */
    bool logged_offline;
    double warned_hz; /* the refresh rate of the last warning about hum */
    struct seat seat;
    enum signal lamp; /* the one that is on, or SIGNAL_COUNT */

    /* The work in hand. */
    struct recipe recipe;
    struct record record;
    struct job job;
};

/* Opens no device. */
MUST_CHECK struct worker *worker_new(struct slot *slot, struct error *error);
MUST_CHECK bool worker_start(struct worker *worker, struct error *error);

/* Once the station is stopping. */
void worker_join(struct worker *worker);

/* After worker_join. NULL is allowed. */
void worker_free(struct worker *worker);

/* The rest is for the worker's own thread. */

/* Tells the watchdog that the worker is not stuck. */
void worker_note_progress(struct worker *worker);

/* Turns one lamp on and the others off; SIGNAL_COUNT turns all off. */
void worker_light(struct worker *worker, enum signal lamp);

/* Copies the state of devices and seat to the slot. With `lock` held; true if it has changed. */
bool worker_show_devices(struct worker *worker);

/* The same without the lock, and tells listeners, journal and database of a change. */
void worker_report_devices(struct worker *worker);
