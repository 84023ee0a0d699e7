/*
 * From the readings so far to the next code, or to the answer. A strategy is a pure function: it
 * does no I/O and keeps no state, so any thread may call it.
 */
#pragma once

#include "common/base.h"
#include "daemon/search/charge.h"
#include "daemon/search/curve.h"

#include <math.h>

enum {
    SEARCH_SAMPLES_MAX = 96
};

/* In one reading. It is more than an odd shape of the curve explains: six times the usual noise. */
#define MUCH_NOISE_PERCENT 0.15

struct sample {
    int code;
    double fma_percent;
    double noise_percent; /* standard error; positive */
    struct charge charge; /* while it was read */
};

struct search {
    int code_min, code_max;
    int chip_codes;
    double limit_percent;
    const struct curve *history; /* of earlier panels of the same model, newest first */
    size_t history_count;
    const struct sample *samples; /* one for each step so far, in order */
    size_t sample_count;          /* at most SEARCH_SAMPLES_MAX */
    bool is_counter;     /* its first reading is well settled, and it can lose its count unseen */
    bool can_steer;      /* a capture can be fitted while it runs */
    double beat_chance;  /* as the fixture's earlier panels suggest, below 1; see valley.h */
    double beat_percent; /* of the beat that the fixture had last, or 0 */
    double watch_max_s;  /* for how long after power-on a beat may be watched */
};

enum search_action {
    SEARCH_COARSE, /* read at `code` */
    SEARCH_FINE,
    SEARCH_JUDGE, /* read at `code`, which is expected to be the answer */
    SEARCH_FOUND, /* the last sample is at the best code */
    SEARCH_OUT_OF_RANGE,
    SEARCH_NO_RESPONSE,
    SEARCH_UNSTABLE,
};

struct search_step {
    enum search_action action;
    int code;
    int next_code; /* the code after this one, where no reading can change it; otherwise -1 */
    double discharge_code; /* the optimum about which to discharge the panel first, or NAN */
};

typedef struct search_step search_strategy(const struct search *search);

/* Fits a curve and reads where the fit is unsure. Scans a panel that no curve explains. */
search_strategy search_fit;

/* Strides of 16, 4 and 1 times the tolerance. It assumes nothing but a single valley. */
search_strategy search_scan;

/* The curve that best explains the samples, of which there is at least one. */
struct search_summary {
    struct curve curve;
    double noise_factor; /* how much more the samples scatter than they state; at least 1 */
};

struct search_summary search_summarize(const struct search *search);

/*
 * How near to the best code a search must end: one code, or 1/256 of a finer chip's range. The
 * searches were tuned on 256 codes, so each of their distances in codes is multiplied by this.
 */
static inline double search_tolerance_codes(const struct search *search)
{
    return search->chip_codes > 256 ? floor(search->chip_codes / 256.0) : 1;
}

static inline struct search_step search_step_at(enum search_action action, int code)
{
    return (struct search_step){
        .action = action, .code = code, .next_code = -1, .discharge_code = NAN};
}
