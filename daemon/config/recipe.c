#include "daemon/config/recipe.h"

#include "common/text.h"
#include "daemon/flicker/line.h"

#include <math.h>
#include <string.h>

enum {
    CHIPS_MAX = 32,
    WAIT_MAX_MS = 60000
};

static const char *const metric_names[] = {
    [METRIC_FMA_PERCENT] = "fma_percent",
    [METRIC_JEITA_DB] = "jeita_db",
    [METRIC_VESA_DB] = "vesa_db",
    NULL,
};

/* The waits suit a slow panel: one that is too long costs time, one too short a true reading. */
static const struct recipe defaults = {
    .search = RECIPE_SEARCH_FIT,
    .warm_start = true,
    .settle_ms = 200,
    .power_on_ms = 1000,
    .power_off_ms = 1000,
    .timeout_ms = 120000,
    .max_writes_per_serial = 10,
};

const char *metric_name(enum metric metric)
{
    return metric_names[metric];
}

/* Both figures in decibels are 20 log10 of the contrast, plus a constant of the frequency. */
double limit_fma_percent(const struct limit *limit, double refresh_hz)
{
    if (limit->metric == METRIC_FMA_PERCENT)
        return limit->max;
    if (isnan(refresh_hz))
        return NAN;
    double one_percent_db = limit->metric == METRIC_JEITA_DB ? flicker_jeita_db(1, refresh_hz / 2)
                                                             : flicker_vesa_db(1, refresh_hz / 2);
    return pow(10, (limit->max - one_percent_db) / 20);
}

bool recipe_check_name(const char *name, struct error *error)
{
    char printable[RECIPE_NAME_SIZE];
    if (!text_copy(printable, sizeof printable, name) || name[0] == '\0')
        return error_set(error, ERROR_INPUT, "a recipe's name must have 1 to %d bytes",
                         RECIPE_NAME_SIZE - 1);
    text_make_printable(printable);
    if (strpbrk(printable, "/\\:*?\"<>|"))
        return error_set(error, ERROR_INPUT,
                         "a recipe's name must be printable UTF-8 without / \\ : * ? \" < > |");
    if (strchr(" .~#", name[0]) || name[strlen(name) - 1] == ' ')
        return error_set(error, ERROR_INPUT,
                         "a recipe's name must not start with . ~ # or a space, or end in a space");
    const char *ending = strrchr(name, '.');
    if (ending && strcasecmp(ending, ".json") == 0)
        return error_set(error, ERROR_INPUT, "a recipe's name leaves out the .json of its file");
    return true;
}

static void read_chip(struct json_value value, struct recipe *recipe)
{
    const char *names[CHIPS_MAX + 1] = {NULL};
    for (size_t i = 0; i < CHIPS_MAX && chip_at(i); i++)
        names[i] = chip_at(i)->name;
    int index;
    if (json_get_choice(value, names, &index))
        recipe->chip = chip_at((size_t)index);
}

static void read_limit(struct json_value object, struct limit *limit)
{
    int metric;
    if (!json_expect_keys(object, JSON_NAMES("metric", "max")) ||
        !json_get_choice(json_required(object, "metric"), metric_names, &metric))
        return;
    limit->metric = (enum metric)metric;
    /* A limit in dB that has lost its minus sign would pass every panel. */
    bool in_percent = limit->metric == METRIC_FMA_PERCENT;
    json_get_number(json_required(object, "max"), in_percent ? 0.001 : -120, in_percent ? 100 : 0,
                    &limit->max);
}

static void read_divider(struct json_value object, struct recipe *recipe)
{
    struct divider *divider = &recipe->divider;
    /* The least resistance is well above any value that was meant in kiloohms. */
    const double least_ohm = 500, most_ohm = 1e8;
    recipe->has_divider =
        json_expect_keys(object, JSON_NAMES("avdd_v", "r1_ohm", "r2_ohm", "rset_ohm"));
    json_get_number(json_required(object, "avdd_v"), 1, 30, &divider->avdd_v);
    json_get_number(json_required(object, "r1_ohm"), least_ohm, most_ohm, &divider->r1_ohm);
    json_get_number(json_required(object, "r2_ohm"), least_ohm, most_ohm, &divider->r2_ohm);
    json_get_number(json_required(object, "rset_ohm"), least_ohm, most_ohm, &divider->rset_ohm);
}

static void read_codes(struct json_value object, struct recipe *recipe)
{
    int top = recipe->chip->codes - 1;
    recipe->code_max = top;
    json_expect_keys(object, JSON_NAMES("min", "max"));
    json_get_int(json_optional(object, "min"), 0, top, &recipe->code_min);
    json_get_int(json_optional(object, "max"), 0, top, &recipe->code_max);
    if (recipe->code_max - recipe->code_min + 1 < RECIPE_CODES_MIN)
        json_fault(object, "must span at least %d codes from min up to max, not %d to %d",
                   RECIPE_CODES_MIN, recipe->code_min, recipe->code_max);
}

static void read_waits(struct json_value root, struct recipe *recipe)
{
    json_get_int(json_optional(root, "settle_ms"), 0, WAIT_MAX_MS, &recipe->settle_ms);
    json_get_int(json_optional(root, "power_on_ms"), 0, WAIT_MAX_MS, &recipe->power_on_ms);
    json_get_int(json_optional(root, "power_off_ms"), 0, WAIT_MAX_MS, &recipe->power_off_ms);
    json_get_int(json_optional(root, "timeout_ms"), 1, 60 * WAIT_MAX_MS, &recipe->timeout_ms);
}

static void read_programming(struct json_value root, struct recipe *recipe)
{
    struct json_value pulse = json_optional(root, "program_pulse_us");
    if (json_is_given(pulse) && recipe->chip->proof != PROOF_CE_RECALL)
        json_fault(pulse, "does not apply to the %s, which is programmed over I2C",
                   recipe->chip->name);
    json_get_int(pulse, CHIP_PROGRAM_PULSE_MIN_US, 200000, &recipe->program_pulse_us);
    json_get_int(json_optional(root, "write_retries"), 0, 5, &recipe->write_retries);
    json_get_int(json_optional(root, "max_writes_per_serial"), 1, 1000,
                 &recipe->max_writes_per_serial);
    json_get_bool(json_optional(root, "allow_unverified"), &recipe->allow_unverified);
}

static void read_recipe(struct json_value root, struct recipe *recipe)
{
    json_expect_keys(root, JSON_NAMES("chip", "refresh_hz", "limit", "divider", "codes", "search",
                                      "warm_start", "settle_ms", "power_on_ms", "power_off_ms",
                                      "timeout_ms", "program_pulse_us", "write_retries",
                                      "max_writes_per_serial", "allow_unverified", "$schema"));
    json_get_string(json_optional(root, "$schema"));
    read_chip(json_required(root, "chip"), recipe);
    if (!recipe->chip)
        return;
    json_get_number(json_required(root, "refresh_hz"), 24, 240, &recipe->refresh_hz);
    read_limit(json_required(root, "limit"), &recipe->limit);
    read_divider(json_optional(root, "divider"), recipe);
    read_codes(json_optional(root, "codes"), recipe);
    int search;
    if (json_get_choice(json_optional(root, "search"), JSON_NAMES("fit", "scan"), &search))
        recipe->search = (enum recipe_search)search;
    json_get_bool(json_optional(root, "warm_start"), &recipe->warm_start);
    read_waits(root, recipe);
    read_programming(root, recipe);

    /* "$schema" is a hint to editors, and no part of what a run records. */
    cJSON_DeleteItemFromObjectCaseSensitive(root.node, "$schema");
    if (json_is_given(root) &&
        !cJSON_PrintPreallocated(root.node, recipe->json, sizeof recipe->json, false))
        json_fault(root, "is longer than the limit of %d bytes", RECIPE_JSON_SIZE);
}

bool recipe_parse(const char *name, const char *bytes, size_t length, enum json_dialect dialect,
                  struct recipe *recipe, char field[JSON_FIELD_SIZE], struct error *error)
{
    if (field)
        field[0] = '\0';
    if (!recipe_check_name(name, error))
        return false;
    struct recipe parsed = defaults;
    text_copy(parsed.name, sizeof parsed.name, name);
    struct json_reader reader;
    read_recipe(json_read_begin(&reader, bytes, length, dialect, error), &parsed);
    if (field)
        text_copy(field, JSON_FIELD_SIZE, reader.field);
    if (!json_read_end(&reader))
        return false;
    *recipe = parsed;
    return true;
}
