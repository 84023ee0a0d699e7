#include "hw/sensors/replies.h"

#include "common/text.h"

#include <ctype.h>
#include <endian.h>
#include <math.h>
#include <string.h>

bool reply_split(const char *bytes, size_t size, struct reply *reply, struct error *error)
{
    if (size >= sizeof reply->text || memchr(bytes, '\0', size))
        return error_set(error, ERROR_SENSOR, "the reply is not a line of text");
    memcpy(reply->text, bytes, size);
    reply->text[size] = '\0';
    reply->count = 0;
    for (char *rest = reply->text; rest;) {
        if (reply->count == REPLY_FIELDS_MAX)
            return error_set(error, ERROR_SENSOR, "the reply has too many fields");
        reply->fields[reply->count++] = text_trim(strsep(&rest, ","));
    }
    return true;
}

static uint32_t little_endian_at(const char *bytes)
{
    uint32_t word;
    memcpy(&word, bytes, sizeof word);
    return le32toh(word);
}

/* The stamps are whole microseconds, so rounding may move each by one. */
bool pm103_follows(uint32_t earlier_us, uint32_t later_us, uint32_t interval_us)
{
    return later_us - earlier_us - (interval_us - 2) <= 4;
}

/* The count in ASCII, a comma, then records of a time stamp and a float; perhaps a line feed. */
bool pm103_parse_block(const char *bytes, size_t size, uint32_t interval_us,
                       struct pm103_block *block, struct error *error)
{
    static const char count[] = "100,";
    const size_t record_size = 8;
    const size_t whole = strlen(count) + PM103_BLOCK_SAMPLES * record_size;
    if ((size != whole && size != whole + 1) || memcmp(bytes, count, strlen(count)) != 0)
        return error_set(error, ERROR_SENSOR, "a reply of %zu bytes is not a block of %d samples",
                         size, PM103_BLOCK_SAMPLES);
    const char *record = bytes + strlen(count);
    block->first_us = little_endian_at(record);
    for (size_t i = 0; i < PM103_BLOCK_SAMPLES; i++, record += record_size) {
        uint32_t time_us = little_endian_at(record);
        uint32_t bits = little_endian_at(record + sizeof time_us);
        memcpy(&block->watts[i], &bits, sizeof bits);
        if (i > 0 && !pm103_follows(block->last_us, time_us, interval_us))
            return error_set(error, ERROR_SENSOR, "the samples are not %u us apart", interval_us);
        if (!(block->watts[i] > -INFINITY))
            return error_set(error, ERROR_SENSOR, "a sample is not a number");
        block->last_us = time_us;
    }
    return true;
}

static const char *ca410_error_meaning(const char *status)
{
    static const char *const meanings[][2] = {
        {"ER10", "unknown command, or no zero calibration yet"},
        {"ER20", "no external sync signal"},
        {"ER21", "light got in during the zero calibration"},
        {"ER22", "the light is outside the measurable range"},
        {"ER31", "memory fault"},
        {"ER32", "memory fault"},
        {"ER50", "flicker above 999.9 %"},
        {"ER51", "the sync frequency does not suit a flicker reading"},
        {"ER53", "this probe cannot measure flicker"},
        {"ER99", "firmware fault"},
    };
    for (size_t i = 0; i < COUNT_OF(meanings); i++)
        if (strcmp(status, meanings[i][0]) == 0)
            return meanings[i][1];
    return "not a known status";
}

bool ca410_parse_status(const struct reply *reply, int *warnings, struct error *error)
{
    const char *status = reply->fields[0];
    if (strlen(status) != 4 || strncmp(status, "OK", 2) != 0 ||
        !isdigit((unsigned char)status[2]) || !isdigit((unsigned char)status[3]))
        return error_set(error, ERROR_SENSOR, "it answers \"%.16s\": %s", status,
                         ca410_error_meaning(status));
    *warnings = (status[2] - '0') * 10 + status[3] - '0';
    return true;
}

bool ca410_parse_measurement(const struct reply *reply, struct sensor_reading *reading,
                             int *warnings, struct error *error)
{
    enum {
        FIELD_LUMINANCE = 5,
        FIELD_FLICKER = 7,
        FIELD_COUNT = 8
    };
    const double no_value = -99999999; /* comes with a status of OK00 */
    const double dim_cd_m2 = 5;        /* below this, darkness explains a missing value */
    *reading = (struct sensor_reading){.fma_percent = NAN};
    *warnings = 0;
    reading->saturated = strcmp(reply->fields[0], "ER22") == 0;
    if (reading->saturated)
        return true;
    if (!ca410_parse_status(reply, warnings, error))
        return false;
    double luminance = 0;
    double flicker = 0;
    if (reply->count != FIELD_COUNT ||
        !text_to_number(reply->fields[FIELD_LUMINANCE], &luminance) ||
        !text_to_number(reply->fields[FIELD_FLICKER], &flicker))
        return error_set(error, ERROR_SENSOR, "the reply is not a measurement");
    reading->level = fmax(luminance, 0);
    reading->dark =
        (*warnings & CA410_BELOW_RANGE) || (flicker == no_value && luminance < dim_cd_m2);
    if (reading->dark)
        return true;
    if (flicker == no_value)
        return error_set(error, ERROR_SENSOR,
                         "it sees light but gives no flicker value: check that the probe measures "
                         "flicker, and its set-up commands");
    if (flicker < 0 || flicker > 999.9)
        return error_set(error, ERROR_SENSOR, "%g %% is not a flicker value", flicker);
    reading->fma_percent = flicker;
    return true;
}
