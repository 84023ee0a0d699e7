/* The machine's real devices, through libusb, libftdi1 and termios. One thread uses a host. */
#pragma once

#include "hw/transport.h"

/* Touches no device, so it works on a machine without USB too. */
MUST_CHECK struct host *usb_host_new(struct error *error);

/* Close its links first. NULL is allowed. */
void usb_host_free(struct host *host);
