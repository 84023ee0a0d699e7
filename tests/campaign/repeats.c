/*
 * Each key takes its structures whole, so a new field is part of it at once. A new pointer
 * needs a line here, for what it points at, and so does a field that is put into a cleared gap. A
 * changed signature does not compile.
 */
#include "tests/campaign/repeats.h"

#include "daemon/flicker/dwells.h"
#include "daemon/search/belief.h"
#include "daemon/search/valley.h"
#include "sim/parts/light.h"

#include <string.h>

/* With --wrap=NAME, other files' calls of NAME go to wrap_NAME, and real_NAME is the function. */
#define WRAPPED(name)                                                                              \
    __typeof__(name) real_##name __asm__("__real_" #name), wrap_##name __asm__("__wrap_" #name)

WRAPPED(sim_light_sample);
WRAPPED(flicker_fit_dwells);
WRAPPED(valley_fit);
WRAPPED(belief_form);
WRAPPED(search_summarize);

#define KEY_ADD(key, object) memo_key_add(key, &(object), sizeof(object))

/*
 * Stray bytes between two fields would make equal inputs, or equal results, look different.
 * GCC 12's __builtin_clear_padding is no help: after an array of structures it clears live data.
 */
#define CLEAR_GAP(object, field, next) clear_gap(&(object).field + 1, &(object).next)

static void clear_gap(void *from, void *to)
{
    memset(from, 0, (size_t)((char *)to - (char *)from));
}

/* The wrapped functions have no parameter that could carry this. */
static struct {
    struct memo *memo;
    int64_t origin_ns;
    /* A capture is sampled in many calls, so the latest light is kept with its key. */
    struct sim_light given_light, shifted_light;
    struct memo_key light_key;
} repeats;

void repeats_use(struct memo *memo)
{
    repeats.memo = memo;
}

void repeats_set_light_origin(int64_t origin_ns)
{
    repeats.origin_ns = origin_ns;
    repeats.given_light.span_count = 0; /* like no light, so the next one is shifted anew */
}

static int64_t since_origin_ns(int64_t at_ns)
{
    return at_ns == SIM_NEVER_NS || at_ns == SIM_LONG_AGO_NS ? at_ns : at_ns - repeats.origin_ns;
}

_Static_assert(offsetof(struct sim_light, spans[SIM_LIGHT_SPANS]) == sizeof(struct sim_light),
               "a field after the spans would be left out of the key");

static void follow_light(const struct sim_light *light)
{
    size_t spans = light->span_count < SIM_LIGHT_SPANS ? light->span_count : SIM_LIGHT_SPANS;
    size_t size = offsetof(struct sim_light, spans) + spans * sizeof light->spans[0];
    if (memcmp(&repeats.given_light, light, size) == 0)
        return;
    memcpy(&repeats.given_light, light, size);
    struct sim_light *shifted = memcpy(&repeats.shifted_light, light, size);
    for (struct sim_span *span = shifted->spans; span < shifted->spans + spans; span++) {
        span->start_ns = since_origin_ns(span->start_ns);
        span->powered_ns = since_origin_ns(span->powered_ns);
    }
    repeats.light_key = (struct memo_key){.function = "sim_light_sample"};
    memo_key_add(&repeats.light_key, shifted, size);
}

void wrap_sim_light_sample(const struct sim_light *light, struct sim_look look, int average,
                           int first, int count, double *watts)
{
    follow_light(light);
    look.start_ns = since_origin_ns(look.start_ns);
    struct memo_key key = repeats.light_key;
    KEY_ADD(&key, look);
    const int64_t numbers[] = {average, first, count};
    memo_key_add(&key, numbers, sizeof numbers);
    size_t size = (size_t)count * sizeof *watts;
    if (memo_recall(repeats.memo, key, watts, size))
        return;
    real_sim_light_sample(&repeats.shifted_light, look, average, first, count, watts);
    memo_keep(repeats.memo, key, watts, size);
}

bool wrap_flicker_fit_dwells(const struct waveform *waveform, const struct dwell *dwells, int count,
                             struct panel_timing timing, const struct learnt_light *known,
                             struct dwell_lines *lines, struct error *error)
{
    struct memo_key key = {.function = "flicker_fit_dwells"};
    struct waveform plain = *waveform;
    plain.samples = NULL;
    KEY_ADD(&key, plain);
    memo_key_add(&key, waveform->samples, waveform->count * sizeof *waveform->samples);
    for (int i = 0; i < count; i++) {
        struct dwell dwell = dwells[i];
        CLEAR_GAP(dwell, reloaded, step_codes);
        KEY_ADD(&key, dwell);
    }
    KEY_ADD(&key, timing);
    struct learnt_light light = *known;
    CLEAR_GAP(light, tone_count, tones);
    KEY_ADD(&key, light);
    struct {
        bool is_fitted;
        struct dwell_lines lines;
        struct error error;
    } result;
    memset(&result, 0, sizeof result);
    if (!memo_recall(repeats.memo, key, &result, sizeof result)) {
        result.is_fitted = real_flicker_fit_dwells(waveform, dwells, count, timing, known,
                                                   &result.lines, &result.error);
        CLEAR_GAP(result.lines.light, tone_count, tones);
        memo_keep(repeats.memo, key, &result, sizeof result);
    }
    if (result.is_fitted)
        *lines = result.lines;
    else
        *error = result.error;
    return result.is_fitted;
}

bool wrap_valley_fit(const struct stepped_capture *captures, int count, int chip_codes,
                     double beat_odds, struct valley *valley)
{
    struct memo_key key = {.function = "valley_fit"};
    for (int i = 0; i < count; i++) {
        struct stepped_capture capture = captures[i];
        capture.started_ns -= captures[0].started_ns; /* only the times between them count */
        CLEAR_GAP(capture, is_steered, dwells);
        for (int k = 0; k < DWELLS_MAX; k++)
            CLEAR_GAP(capture.dwells[k], reloaded, step_codes);
        CLEAR_GAP(capture.lines.light, tone_count, tones);
        KEY_ADD(&key, capture);
    }
    KEY_ADD(&key, chip_codes);
    KEY_ADD(&key, beat_odds);
    struct {
        bool is_fitted;
        struct valley valley;
    } result;
    memset(&result, 0, sizeof result);
    if (!memo_recall(repeats.memo, key, &result, sizeof result)) {
        result.is_fitted = real_valley_fit(captures, count, chip_codes, beat_odds, &result.valley);
        memo_keep(repeats.memo, key, &result, sizeof result);
    }
    if (result.is_fitted)
        *valley = result.valley;
    return result.is_fitted;
}

static struct memo_key search_key(const char *function, const struct search *search)
{
    struct memo_key key = {.function = function};
    struct search plain = *search;
    plain.history = NULL;
    plain.samples = NULL;
    CLEAR_GAP(plain, chip_codes, limit_percent);
    CLEAR_GAP(plain, can_steer, beat_chance);
    KEY_ADD(&key, plain);
    for (size_t i = 0; i < search->history_count; i++)
        KEY_ADD(&key, search->history[i]);
    for (size_t i = 0; i < search->sample_count; i++) {
        struct sample sample = search->samples[i];
        CLEAR_GAP(sample, code, fma_percent);
        KEY_ADD(&key, sample);
    }
    return key;
}

bool wrap_belief_form(const struct search *search, struct belief *belief)
{
    struct memo_key key = search_key("belief_form", search);
    struct {
        bool is_formed;
        struct belief belief;
    } result;
    memset(&result, 0, sizeof result);
    if (!memo_recall(repeats.memo, key, &result, sizeof result)) {
        result.is_formed = real_belief_form(search, &result.belief);
        for (size_t i = 0; i < COUNT_OF(result.belief.fits); i++)
            CLEAR_GAP(result.belief.fits[i], drops_a_sample, weight);
        memo_keep(repeats.memo, key, &result, sizeof result);
    }
    *belief = result.belief;
    return result.is_formed;
}

struct search_summary wrap_search_summarize(const struct search *search)
{
    struct memo_key key = search_key("search_summarize", search);
    struct search_summary summary;
    if (!memo_recall(repeats.memo, key, &summary, sizeof summary)) {
        summary = real_search_summarize(search);
        memo_keep(repeats.memo, key, &summary, sizeof summary);
    }
    return summary;
}
