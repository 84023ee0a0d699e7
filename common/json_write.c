#include "common/json_write.h"

#include "common/text.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

cJSON *json_add_item(cJSON *parent, const char *key, cJSON *item)
{
    if (key ? cJSON_AddItemToObject(parent, key, item) : cJSON_AddItemToArray(parent, item))
        return item;
    cJSON_Delete(item);
    if (parent)
        parent->type = cJSON_Invalid; /* cJSON still frees such a node, but will not print it */
    return NULL;
}

cJSON *json_add_object(cJSON *parent, const char *key)
{
    return json_add_item(parent, key, cJSON_CreateObject());
}

cJSON *json_add_array(cJSON *parent, const char *key)
{
    return json_add_item(parent, key, cJSON_CreateArray());
}

static cJSON *create_valid_string(const char *text)
{
    cJSON *item = cJSON_CreateString(text);
    size_t length = item ? strlen(text) : 0;
    for (size_t at = 0; at < length;) {
        uint32_t code_point;
        size_t size = text_decode(text + at, length - at, &code_point);
        if (size == 0)
            item->valuestring[at++] = '?';
        at += size;
    }
    return item;
}

void json_add_text(cJSON *parent, const char *key, const char *text)
{
    json_add_item(parent, key, text && *text ? create_valid_string(text) : cJSON_CreateNull());
}

void json_add_integer(cJSON *parent, const char *key, int64_t value)
{
    char digits[24];
    text_format(digits, sizeof digits, "%" PRId64, value);
    /* cJSON prints 15 digits of a number, and turns to exponents beyond them. */
    bool is_short = strlen(digits) <= 15;
    json_add_item(parent, key,
                  is_short ? cJSON_CreateNumber((double)value) : cJSON_CreateRaw(digits));
}

static void add_rounded(cJSON *parent, const char *key, double rounded)
{
    /* Adding zero turns -0 into 0. */
    json_add_item(parent, key,
                  isfinite(rounded) ? cJSON_CreateNumber(rounded + 0.0) : cJSON_CreateNull());
}

void json_add_number(cJSON *parent, const char *key, double value, int decimals)
{
    double scale = pow(10, decimals);
    add_rounded(parent, key, isfinite(value * scale) ? round(value * scale) / scale : value);
}

void json_add_significant(cJSON *parent, const char *key, double value, int digits)
{
    char text[40];
    double rounded;
    text_format(text, sizeof text, "%.*g", digits, value);
    add_rounded(parent, key, text_to_number(text, &rounded) ? rounded : value);
}

void json_add_bool(cJSON *parent, const char *key, bool value)
{
    json_add_item(parent, key, cJSON_CreateBool(value));
}

void json_add_null(cJSON *parent, const char *key)
{
    json_add_item(parent, key, cJSON_CreateNull());
}

void json_add_raw(cJSON *parent, const char *key, const char *json)
{
    json_add_item(parent, key, json && *json ? cJSON_CreateRaw(json) : cJSON_CreateNull());
}

char *json_finish(cJSON *root)
{
    char *text = cJSON_PrintUnformatted(root);
    cJSON_Delete(root);
    return text;
}
