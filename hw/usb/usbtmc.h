/*
 * USBTMC messages over a claimed interface. It belongs to one thread. Calls fail with
 * ERROR_SENSOR, and abort or clear what they left half done, so that the next call can work.
 */
#pragma once

#include "common/clock.h"
#include "hw/transport.h"

enum {
    USBTMC_REPLY_MAX = 1000
};

struct usbtmc_reply {
    size_t size;
    char bytes[USBTMC_REPLY_MAX + 1]; /* followed by a NUL; they may hold NULs too */
};

/* Start with `{.pipe = ..., .clock = ...}`. The caller owns the pipe. */
struct usbtmc {
    struct usb_pipe *pipe;
    struct clock *clock;
    uint8_t tag; /* of the last message sent */
};

/* Puts a USB488 instrument under remote control, if it offers that. */
MUST_CHECK bool usbtmc_enable_remote(struct usbtmc *usbtmc, struct error *error);

/* Sends one command; the line feed is added. */
MUST_CHECK bool usbtmc_command(struct usbtmc *usbtmc, const char *command, struct error *error);

/* Sends one command and reads its whole reply. */
MUST_CHECK bool usbtmc_query(struct usbtmc *usbtmc, const char *command, struct usbtmc_reply *reply,
                             struct error *error);

/* Empties the instrument's buffers, as far as it can be reached. */
void usbtmc_clear(struct usbtmc *usbtmc);
