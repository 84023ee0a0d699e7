/*
 * Building JSON without a check at every step. A tree belongs to one thread.
 *
 * Start with cJSON_CreateObject or cJSON_CreateArray. `parent` may be NULL, and `key` is NULL where
 * the parent is an array. An add that runs out of memory marks its parent, so that printing the
 * tree, or any tree that it joins, gives NULL rather than a document with a part missing.
 */
#pragma once

#include "common/base.h"

#include <cjson/cJSON.h>

/* These return the new child, which the parent owns, or NULL. */
cJSON *json_add_object(cJSON *parent, const char *key);
cJSON *json_add_array(cJSON *parent, const char *key);

/* Takes `item` over, also on failure. NULL counts as a failed allocation. */
cJSON *json_add_item(cJSON *parent, const char *key, cJSON *item);

/* NULL and "" become null. Bytes that are not UTF-8 become '?'. */
void json_add_text(cJSON *parent, const char *key, const char *text);

/* Exact over the whole range, and never in exponent form. */
void json_add_integer(cJSON *parent, const char *key, int64_t value);

/* Rounded to `decimals` places, or to `digits` significant ones. NAN and infinity become null. */
void json_add_number(cJSON *parent, const char *key, double value, int decimals);
void json_add_significant(cJSON *parent, const char *key, double value, int digits);

void json_add_bool(cJSON *parent, const char *key, bool value);
void json_add_null(cJSON *parent, const char *key);

/* Text that is known to be valid JSON, such as a recipe's. NULL and "" become null. */
void json_add_raw(cJSON *parent, const char *key, const char *json);

/* Frees the tree and returns its compact text for the caller to free, or NULL without memory. */
MUST_CHECK char *json_finish(cJSON *root);
