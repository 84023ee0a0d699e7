#include "hw/usb/host.h"

#include "hw/usb/links.h"

#include <stdlib.h>

static struct mpsse_link *open_mpsse(struct host *host, const struct usb_selector *selector,
                                     struct error *error)
{
    (void)host;
    return ftdi_link_open(selector, error);
}

static struct usb_pipe *open_usbtmc(struct host *host, uint16_t vendor, uint16_t product,
                                    const struct usb_selector *selector, struct error *error)
{
    (void)host;
    return usbtmc_pipe_open(vendor, product, selector, error);
}

static struct serial_link *open_serial(struct host *host, const char *port, struct error *error)
{
    (void)host;
    return serial_port_open(port, error);
}

struct host *usb_host_new(struct error *error)
{
    struct host *host = allocate(1, sizeof *host, error);
    if (host)
        *host = (struct host){open_mpsse, open_usbtmc, open_serial};
    return host;
}

void usb_host_free(struct host *host)
{
    free(host);
}
