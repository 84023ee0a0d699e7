/*
 * A USBTMC instrument that answers anything. Each transfer takes two bytes of the input as its
 * length, low byte first, and for a read the bytes that follow. A length with bit 15 set fails.
 */
#include "hw/usb/usbtmc.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

enum {
    FAILS = 0x8000,
    PACKET_SIZE = 64
};

struct instrument {
    struct usb_pipe pipe;
    const uint8_t *input;
    size_t left;
};

static bool next_length(struct instrument *instrument, size_t *length, struct error *error)
{
    *length = FAILS;
    if (instrument->left >= 2) {
        *length = instrument->input[0] | (size_t)instrument->input[1] << 8;
        instrument->input += 2;
        instrument->left -= 2;
    }
    return *length < FAILS || error_set(error, ERROR_TIMEOUT, "no answer");
}

static bool bulk_out(struct usb_pipe *pipe, const uint8_t *bytes, size_t count, int timeout_ms,
                     struct error *error)
{
    REQUIRE(count >= 12 && count % 4 == 0 && timeout_ms > 0);
    REQUIRE(bytes[1] != 0 && (bytes[1] ^ bytes[2]) == 0xFF);
    size_t length;
    return next_length((struct instrument *)pipe, &length, error);
}

static bool answer(struct usb_pipe *pipe, uint8_t *bytes, size_t size, size_t *count,
                   struct error *error)
{
    struct instrument *instrument = (struct instrument *)pipe;
    size_t length;
    if (!next_length(instrument, &length, error))
        return false;
    length = length < size ? length : size;
    *count = length < instrument->left ? length : instrument->left;
    memcpy(bytes, instrument->input, *count);
    instrument->input += *count;
    instrument->left -= *count;
    return true;
}

static bool bulk_in(struct usb_pipe *pipe, uint8_t *bytes, size_t size, size_t *count,
                    int timeout_ms, struct error *error)
{
    REQUIRE(size > 0 && size % PACKET_SIZE == 0 && timeout_ms > 0); /* or libusb overflows */
    return answer(pipe, bytes, size, count, error);
}

static bool control_in(struct usb_pipe *pipe, struct usb_request request, uint8_t *bytes,
                       size_t size, size_t *count, struct error *error)
{
    (void)request;
    return answer(pipe, bytes, size, count, error);
}

static bool clear_halt(struct usb_pipe *pipe, uint8_t endpoint, struct error *error)
{
    (void)endpoint;
    size_t length;
    return next_length((struct instrument *)pipe, &length, error);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct instrument instrument = {
        .pipe = {.packet_size = PACKET_SIZE,
                 .bulk_out = bulk_out,
                 .bulk_in = bulk_in,
                 .control_in = control_in,
                 .clear_halt = clear_halt},
        .input = data,
        .left = size,
    };
    struct clock clock;
    clock_init_virtual(&clock, 0);
    struct usbtmc usbtmc = {.pipe = &instrument.pipe, .clock = &clock};
    struct error error = {0};
    REQUIRE(usbtmc_enable_remote(&usbtmc, &error) || error.kind == ERROR_SENSOR);
    while (instrument.left >= 2) {
        struct usbtmc_reply reply;
        if (usbtmc_query(&usbtmc, "*IDN?", &reply, &error))
            REQUIRE(reply.size <= USBTMC_REPLY_MAX && reply.bytes[reply.size] == '\0');
        else
            REQUIRE(error.kind == ERROR_SENSOR);
    }
    return 0;
}
