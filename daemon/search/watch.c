#include "daemon/search/watch.h"

#include "daemon/search/samples.h"

#define DOUBT_PERCENT 0.12    /* half a code of the shallowest panel */
#define CIRCLE_MISFIT_MAX 1.6 /* a short arc fits a wrong circle nearly as well */
#define SHRUNK_SHARE 0.7      /* assumed to cover the brightness of one model's panels */
#define LEAST_TURNS 0.1       /* a simulated sharp valley has passed for 0.09 */
#define LOOK_SHARE 0.04       /* of the time so far: the bend of a short arc is slight */
#define REST_TURNS 0.1        /* of the beat, so that no turn goes uncounted */
#define REST_SHARE 0.4        /* of the time so far: the kept captures then span most of it */

/*
 * A beat that hardly moves can look like none, or together with ions like a small one. So one that
 * is smaller than the last panel's must show half of a turn, or stay away to the end.
 */
static bool has_shrunk(const struct watch *watch, const struct search *search)
{
    const struct beat *beat = &watch->beat;
    return beat->doubt_percent > 0 && beat->hz * watch->age_s < 0.5 &&
           beat->percent < SHRUNK_SHARE * search->beat_percent;
}

static bool hardly_turns(struct beat beat, double age_s)
{
    return beat.hz * age_s < LEAST_TURNS;
}

static bool is_figure_known(const struct watch *watch, const struct search *search)
{
    double room_percent = fabs(search->limit_percent - watch->at_code.fma_percent);
    return watch->beat.doubt_percent <= 2 * DOUBT_PERCENT &&
           watch->at_code.noise_percent <=
               fmax(room_percent / (DECIDING_ERRORS + 1), DOUBT_PERCENT / 3);
}

bool watch_must_go_on(const struct watch *watch, const struct search *search, bool is_placed)
{
    if (!beat_is_likely(watch->beat))
        return watch->beat.doubt_percent > DOUBT_PERCENT ||
               (has_shrunk(watch, search) && !watch->is_over);
    /* A sharp valley can pass for one that hardly turns, and would mislead the next panels too. */
    if (search->beat_percent == 0 && hardly_turns(watch->beat, watch->age_s))
        return true;
    /* A late figure is held against the limit with the error that it has. */
    return !is_placed || watch->misfit >= CIRCLE_MISFIT_MAX || has_shrunk(watch, search) ||
           !(is_figure_known(watch, search) || watch_is_late(watch, search));
}

bool watch_is_late(const struct watch *watch, const struct search *search)
{
    return watch->is_over && beat_is_likely(watch->beat) && search->beat_percent > 0;
}

double watch_look_s(const struct watch *watch)
{
    return LOOK_SHARE * watch->age_s;
}

double watch_rest_s(const struct watch *watch, const struct search *search)
{
    double rest_s = fmin(REST_SHARE * watch->age_s, search->watch_max_s - watch->age_s);
    return watch->beat.hz * rest_s > REST_TURNS ? REST_TURNS / watch->beat.hz : rest_s;
}

bool beat_may_be_a_shape(const struct valley *valley, double age_s, bool was_contradicted)
{
    bool is_slight = was_contradicted && !beat_is_likely(valley->beat);
    bool stands = hardly_turns(valley->beat, age_s) && valley->misfit >= CIRCLE_MISFIT_MAX;
    return valley->beat.percent > 0 && (is_slight || stands);
}
