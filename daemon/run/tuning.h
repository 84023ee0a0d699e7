/* The state of one run, shared by its search, its verification and run.c. One thread. */
#pragma once

#include "daemon/run/run.h"

struct tuning {
    const struct recipe *recipe;
    const struct run_hooks *hooks;
    struct record *record;
    struct panel *panel;
    struct clock *clock;
    int64_t started_ns;
    bool has_waveforms;          /* from every sensor */
    double learnt_noise_percent; /* from the fixture's earlier panels */
    enum run_step step;
    struct search search;
    struct sample samples[SEARCH_SAMPLES_MAX + 1]; /* the last is the judged one */
    bool recounted[SEARCH_SAMPLES_MAX + 1]; /* for each sample: it was counted from an end stop */
    double largest_percent;                 /* of the readings so far */
    double other_rate_hz; /* the refresh rate that it showed, if not the recipe's; else 0 */
    double noise_factor;  /* as in struct search_summary */
    enum reason verdict;  /* why the panel did not pass, where nothing else went wrong */
    struct error error;   /* what else went wrong */
};

/* Every function that returns false has set either the verdict or the error. */

void tuning_enter(struct tuning *tuning, enum run_step step);

/* Takes a reading as panel_measure does, and records it under `phase` and `code`. */
MUST_CHECK bool tuning_read(struct tuning *tuning, enum reading_phase phase, int code,
                            struct move move, struct move next, struct sample *sample);

/* Sets the verdict and the record's message. Returns false. */
PRINTF_LIKE(3)
bool tuning_reject(struct tuning *tuning, enum reason reason, const char *format, ...);

/* Makes `sample` the record's flicker. Over the limit, it rejects the panel for `reason`. */
MUST_CHECK bool tuning_judge(struct tuning *tuning, const struct sample *sample,
                             enum reason reason);

/* The reading at the chosen code, once the search has ended. */
static inline const struct sample *tuning_judged(const struct tuning *tuning)
{
    return &tuning->samples[tuning->search.sample_count - 1];
}
