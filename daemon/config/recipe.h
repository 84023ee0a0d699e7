/* How one panel model is tuned and judged. Plain data that may be copied. */
#pragma once

#include "common/text.h"
#include "daemon/config/chip_book.h"
#include "daemon/config/json_read.h"
#include "daemon/config/serial_pattern.h"

enum {
    RECIPE_NAME_SIZE = 65,
    RECIPE_JSON_SIZE = 2048,
    /* A minimum shows only with a flank on either side. A finer chip needs as many tolerances. */
    RECIPE_CODES_MIN = 8
};

enum metric {
    METRIC_FMA_PERCENT,
    METRIC_JEITA_DB,
    METRIC_VESA_DB,
};

struct limit {
    enum metric metric;
    double max;
};

enum recipe_search {
    RECIPE_SEARCH_SIGNED, /* which is `fit` unless every sensor gives a waveform */
    RECIPE_SEARCH_FIT,
    RECIPE_SEARCH_SCAN,
};

struct recipe {
    const struct chip *chip;
    double refresh_hz;
    struct limit limit;
    double limit_min;       /* in the limit's metric, if has_limit_min */
    struct divider divider; /* if has_divider */
    struct power_sequence sequence;
    int code_min, code_max;
    enum recipe_search search;
    int settle_ms;        /* from a code change to the first light that counts */
    int power_on_ms;      /* from the end of the power sequence to a steady picture */
    int power_off_ms;     /* for the supply to fall far enough to reset the chip */
    int timeout_ms;       /* from the run's start to its last EEPROM write */
    int program_pulse_us; /* 0: the chip's own */
    int write_retries;    /* further EEPROM writes after a failed verification */
    int max_writes_per_serial;
    bool has_limit_min;
    bool has_divider;
    bool warm_start; /* start from the recipe's earlier panels */
    bool allow_unverified;
    char serial_pattern[SERIAL_PATTERN_SIZE]; /* empty: any serial */
    char name[RECIPE_NAME_SIZE];
    char json[RECIPE_JSON_SIZE]; /* the keys that were given, as strict JSON */
};

/* Makes each wait at least as long as the other's, for a panel that may be of either model. */
void power_sequence_extend(struct power_sequence *waits, const struct power_sequence *other);

/* The name used in recipes and records. */
name_function metric_name;

enum key_type {
    KEY_NUMBER,  /* into a double */
    KEY_INTEGER, /* into an int */
    KEY_FLAG,    /* into a bool */
    KEY_CHOICE,  /* into an enum */
    KEY_TEXT,    /* into a char array */
    KEY_CUSTOM,  /* `finish` reads it */
    KEY_GROUP,   /* an object; the rows of its members follow it */
};

struct recipe_key {
    const char *name;
    enum key_type type;
    uint16_t offset, size; /* of its member in struct recipe */
    double least, most;
    double fallback;     /* the default; outside the range it means "not given" */
    const char *meaning; /* for the JSON Schema; may be NULL */
    const char *group;   /* NULL at the top */
    const char *section; /* of the recipe editor; NULL for that of the row before */
    bool required;
    name_function *choices;
    /* Fits a copy of the row to the keys before it. May be NULL. */
    void (*adapt)(struct recipe_key *key, const struct recipe *recipe);
    const char *refusal; /* set by `adapt`: why this recipe's chip cannot take the key */
    /*
     * What the columns above cannot say. Called last, also if the key was not given. May
     * be NULL.
     */
    void (*finish)(struct json_value value, struct recipe *recipe);
};

/* In the order of reading, and ended by a row without a name. */
extern const struct recipe_key recipe_keys[];

/* The contrast that just meets the limit. NAN where its metric has no value at this rate. */
double limit_fma_percent(const struct limit *limit, double refresh_hz);

/*
 * A name must serve as a file's name on Linux and on Windows: 1 to 64 bytes of printable UTF-8,
 * none of / \ : * ? " < > |, no space at either end, not . ~ or # first, and not .json last.
 * ERROR_INPUT otherwise.
 */
MUST_CHECK bool recipe_check_name(const char *name, struct error *error);

/*
 * Validates a recipe's UTF-8 text and fills in the defaults. Thread-safe. Its only I/O is to read a
 * site's own chip from `chips`, which may be NULL. On ERROR_INPUT `field`, which may be NULL, names
 * the key at fault or is empty.
 */
MUST_CHECK bool recipe_parse(struct chip_book *chips, const char *name, const char *bytes,
                             size_t length, enum json_dialect dialect, struct recipe *recipe,
                             char field[JSON_FIELD_SIZE], struct error *error);
