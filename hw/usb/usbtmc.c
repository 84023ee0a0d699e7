#include "hw/usb/usbtmc.h"

#include <string.h>

enum {
    HEADER_SIZE = 12,
    COMMAND_MAX = 116,
    TRANSFER_SIZE = 2048, /* whole packets at any speed, with room for a closing short one */
    MESSAGE_COMMAND = 1,
    MESSAGE_READ = 2,
    END_OF_MESSAGE = 0x01,

    TO_ENDPOINT = 0xA2,
    TO_INTERFACE = 0xA1,
    START_ABORT_OUT = 1,
    CHECK_ABORT_OUT = 2,
    START_ABORT_IN = 3,
    CHECK_ABORT_IN = 4,
    START_CLEAR = 5,
    CHECK_CLEAR = 6,
    GET_CAPABILITIES = 7,
    REMOTE_ENABLE = 160,
    STATUS_SUCCESS = 0x01,
    STATUS_PENDING = 0x02,

    TIMEOUT_MS = 1500,
    DRAIN_TIMEOUT_MS = 50,
    RECOVERY_MS = 500,
    RECOVERY_POLL_MS = 5,
    TRANSFERS_MAX = 32, /* for one reply or one drain */
};

/* Recovery follows a failure that is reported already, so its own failures only end it. */

/* The status byte of the answer, or 0 if there was none. */
static uint8_t control(struct usbtmc *usbtmc, struct usb_request request, uint8_t *answer,
                       size_t size)
{
    struct error ignored;
    size_t count = 0;
    memset(answer, 0, size);
    bool answered = usbtmc->pipe->control_in(usbtmc->pipe, request, answer, size, &count, &ignored);
    return answered && count > 0 ? answer[0] : 0;
}

/* Reads up to a short packet. */
static void drain(struct usbtmc *usbtmc)
{
    struct usb_pipe *pipe = usbtmc->pipe;
    uint8_t bytes[TRANSFER_SIZE];
    size_t count = sizeof bytes;
    struct error ignored;
    for (int i = 0; i < TRANSFERS_MAX && count == sizeof bytes; i++)
        if (!pipe->bulk_in(pipe, bytes, sizeof bytes, &count, DRAIN_TIMEOUT_MS, &ignored))
            return;
}

static void wait_while_pending(struct usbtmc *usbtmc, struct usb_request check, size_t size)
{
    int64_t deadline_ns = clock_now_ns(usbtmc->clock) + RECOVERY_MS * NS_PER_MS;
    uint8_t answer[8];
    while (control(usbtmc, check, answer, size) == STATUS_PENDING &&
           clock_now_ns(usbtmc->clock) < deadline_ns) {
        if (check.request != CHECK_ABORT_OUT && answer[1] & 1)
            drain(usbtmc);
        clock_sleep_ns(usbtmc->clock, RECOVERY_POLL_MS * NS_PER_MS);
    }
}

static void clear_out_halt(struct usbtmc *usbtmc)
{
    struct error ignored;
    (void)usbtmc->pipe->clear_halt(usbtmc->pipe, usbtmc->pipe->endpoint_out, &ignored);
}

static void abort_out(struct usbtmc *usbtmc)
{
    uint8_t endpoint = usbtmc->pipe->endpoint_out;
    uint8_t answer[2];
    struct usb_request start = {TO_ENDPOINT, START_ABORT_OUT, usbtmc->tag, endpoint};
    if (control(usbtmc, start, answer, sizeof answer) == STATUS_SUCCESS)
        wait_while_pending(usbtmc, (struct usb_request){TO_ENDPOINT, CHECK_ABORT_OUT, 0, endpoint},
                           8);
    clear_out_halt(usbtmc);
}

/*
 * Without all of these steps, one time-out makes every later command time out. False if the
 * instrument has no such transfer in progress.
 */
static bool abort_in(struct usbtmc *usbtmc)
{
    uint8_t endpoint = usbtmc->pipe->endpoint_in;
    uint8_t answer[2];
    struct usb_request start = {TO_ENDPOINT, START_ABORT_IN, usbtmc->tag, endpoint};
    if (control(usbtmc, start, answer, sizeof answer) != STATUS_SUCCESS)
        return false;
    drain(usbtmc);
    wait_while_pending(usbtmc, (struct usb_request){TO_ENDPOINT, CHECK_ABORT_IN, 0, endpoint}, 8);
    return true;
}

void usbtmc_clear(struct usbtmc *usbtmc)
{
    uint8_t interface = usbtmc->pipe->interface;
    uint8_t answer[1];
    struct usb_request start = {TO_INTERFACE, START_CLEAR, 0, interface};
    if (control(usbtmc, start, answer, sizeof answer) == STATUS_SUCCESS)
        wait_while_pending(usbtmc, (struct usb_request){TO_INTERFACE, CHECK_CLEAR, 0, interface},
                           2);
    clear_out_halt(usbtmc);
}

/* Some meters take no command without it, so it is tried too if the capabilities are unknown. */
bool usbtmc_enable_remote(struct usbtmc *usbtmc, struct error *error)
{
    uint8_t interface = usbtmc->pipe->interface;
    uint8_t answer[24];
    struct usb_request ask = {TO_INTERFACE, GET_CAPABILITIES, 0, interface};
    bool is_known = control(usbtmc, ask, answer, sizeof answer) == STATUS_SUCCESS;
    if (is_known && !(answer[14] & 0x02))
        return true;
    struct usb_request enable = {TO_INTERFACE, REMOTE_ENABLE, 1, interface};
    return control(usbtmc, enable, answer, 1) == STATUS_SUCCESS || !is_known ||
           error_set(error, ERROR_SENSOR, "it refuses remote control");
}

/* `message` has its payload in place, and zeros in the header and up to a multiple of four. */
static bool send_message(struct usbtmc *usbtmc, uint8_t *message, uint8_t kind, size_t length,
                         struct error *error)
{
    usbtmc->tag = (uint8_t)(usbtmc->tag % 255 + 1);
    message[0] = kind;
    message[1] = usbtmc->tag;
    message[2] = (uint8_t)~usbtmc->tag;
    message[4] = (uint8_t)length;
    message[5] = (uint8_t)(length >> 8);
    message[8] = kind == MESSAGE_COMMAND ? END_OF_MESSAGE : 0; /* reads use no TermChar */
    size_t size = HEADER_SIZE + (kind == MESSAGE_COMMAND ? (length + 3) / 4 * 4 : 0);
    if (usbtmc->pipe->bulk_out(usbtmc->pipe, message, size, TIMEOUT_MS, error))
        return true;
    abort_out(usbtmc);
    error->kind = ERROR_SENSOR;
    return false;
}

bool usbtmc_command(struct usbtmc *usbtmc, const char *command, struct error *error)
{
    uint8_t message[HEADER_SIZE + COMMAND_MAX] = {0};
    size_t length = strlen(command);
    if (length >= COMMAND_MAX)
        return error_set(error, ERROR_SENSOR, "a command is too long");
    memcpy(message + HEADER_SIZE, command, length + 1);
    message[HEADER_SIZE + length] = '\n';
    return send_message(usbtmc, message, MESSAGE_COMMAND, length + 1, error) ||
           error_prefix(error, "%s", command);
}

static bool read_more(struct usbtmc *usbtmc, uint8_t *transfer, size_t *received,
                      struct error *error)
{
    size_t count = 0;
    size_t room = TRANSFER_SIZE - *received;
    if (!usbtmc->pipe->bulk_in(usbtmc->pipe, transfer + *received, room, &count, TIMEOUT_MS,
                               error)) {
        abort_in(usbtmc);
        error->kind = ERROR_SENSOR;
        return false;
    }
    *received += count;
    return true;
}

/*
 * Aborts the transfer, as Linux's driver does. Related meters take a clear badly, so
 * it comes last.
 */
static bool reject(struct usbtmc *usbtmc, const char *fault, struct error *error)
{
    if (!abort_in(usbtmc))
        usbtmc_clear(usbtmc);
    return error_set(error, ERROR_SENSOR, "the reply %s", fault);
}

/* Asks for one transfer and adds it to `reply`. */
static bool read_transfer(struct usbtmc *usbtmc, struct usbtmc_reply *reply, bool *ended,
                          struct error *error)
{
    size_t room = USBTMC_REPLY_MAX - reply->size;
    uint8_t transfer[TRANSFER_SIZE];
    size_t received = 0;
    if (!send_message(usbtmc, (uint8_t[HEADER_SIZE]){0}, MESSAGE_READ, room, error) ||
        !read_more(usbtmc, transfer, &received, error))
        return false;
    if (received < HEADER_SIZE || transfer[0] != MESSAGE_READ || transfer[1] != usbtmc->tag ||
        (transfer[1] ^ transfer[2]) != 0xFF)
        return reject(usbtmc, "has a bad USBTMC header", error);
    size_t length = transfer[4] | (size_t)transfer[5] << 8;
    if (length > room || transfer[6] || transfer[7])
        return reject(usbtmc, "is longer than was asked for", error);
    /* Only a short packet ends a transfer. */
    for (size_t before = 0; received < HEADER_SIZE + length;) {
        if (received == before || received % usbtmc->pipe->packet_size != 0)
            return reject(usbtmc, "is cut short", error);
        before = received;
        if (!read_more(usbtmc, transfer, &received, error))
            return false;
    }
    memcpy(reply->bytes + reply->size, transfer + HEADER_SIZE, length);
    reply->size += length;
    reply->bytes[reply->size] = '\0';
    *ended = transfer[8] & END_OF_MESSAGE;
    return true;
}

static bool read_reply(struct usbtmc *usbtmc, struct usbtmc_reply *reply, struct error *error)
{
    bool ended = false;
    reply->size = 0;
    for (int i = 0; i < TRANSFERS_MAX && !ended && reply->size < USBTMC_REPLY_MAX; i++)
        if (!read_transfer(usbtmc, reply, &ended, error))
            return false;
    return ended || reject(usbtmc, "does not end", error);
}

bool usbtmc_query(struct usbtmc *usbtmc, const char *command, struct usbtmc_reply *reply,
                  struct error *error)
{
    return usbtmc_command(usbtmc, command, error) &&
           (read_reply(usbtmc, reply, error) || error_prefix(error, "%s", command));
}
