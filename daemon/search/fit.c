/*
 * The search by single readings. After each one it fits the curve under several assumptions (see
 * belief.h), and either reads the code that would end the search, or the flank that it knows less
 * about. Its constants were tuned on `vcomd bench`, unless they say otherwise.
 */
#include "daemon/search/belief.h"
#include "daemon/search/replay.h"
#include "daemon/search/samples.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    CHARGED_READINGS_MAX = 12,
    SCAN_AFTER_READINGS = 40, /* fast ions can take 25 */
    QUIET_READINGS_MAX = 8    /* a search that goes on is held up by noise */
};

/* The chance of a code beyond the tolerance that ends the search. The true rate is far lower. */
#define RISK_MAX 0.004
#define CHARGED_RISK_MAX 0.2
#define NEAR_ENOUGH_CODES 0.8 /* from the fitted optimum, for a code that was read already */
#define FLANK_LEAST_CODES 2.5
#define WARM_START_DEVIATIONS 1.15 /* seven panels in eight of a normal lot lie above that code */

/* A curve that is right leaves a misfit of about 1 for each sample and each parameter's prior. */
#define MISFIT_PER_TERM_MAX 2

static int nearest_code(const struct search *search, double code)
{
    return (int)lround(fmin(fmax(code, search->code_min), search->code_max));
}

/* The same code; or on a finer chip, two that the light hardly tells apart. */
static bool is_like(const struct search *search, int code, int other)
{
    return 2 * abs(code - other) < search_tolerance_codes(search);
}

static int samples_like(const struct search *search, int code)
{
    int count = 0;
    for (size_t i = 0; i < search->sample_count; i++)
        count += is_like(search, search->samples[i].code, code);
    return count;
}

/*
 * How far from the optimum a reading stands clear of the bottom and of the noise, and yet hardly
 * depends on the flank's shape.
 */
static double flank_distance(const struct search *search, const struct weighted_fit *fit)
{
    const struct curve *curve = &fit->regression.curve;
    double noise_percent = fit->noise_factor * search->samples[0].noise_percent;
    double distance =
        fmax(1.5 * curve->rounding_percent, 2.5 * noise_percent) / curve->slope_percent;
    return fmin(fmax(distance, FLANK_LEAST_CODES * search_tolerance_codes(search)),
                search->chip_codes / 8.0);
}

static int first_code(const struct search *search)
{
    struct prior prior = prior_wide(search);
    if (!prior_from_history(search, &prior))
        return nearest_code(search, prior.mean[PARAMETER_OPTIMUM]);
    /* To one side of most panels of the lot, so that the reading tells the way as well. */
    return nearest_code(search, prior.mean[PARAMETER_OPTIMUM] -
                                    WARM_START_DEVIATIONS * prior.deviation[PARAMETER_OPTIMUM]);
}

/* The code farthest from every sample, and its distance from the nearest. */
static int widest_gap(const struct search *search, int *distance)
{
    int best = search->code_min;
    *distance = 0;
    for (int code = search->code_min; code <= search->code_max; code++) {
        int nearest = search->chip_codes;
        for (size_t i = 0; i < search->sample_count; i++)
            nearest = (int)fmin(nearest, abs(search->samples[i].code - code));
        if (nearest > *distance) {
            *distance = nearest;
            best = code;
        }
    }
    return best;
}

/*
 * Equal readings are a wrong test pattern, or a saturated plateau with the valley still to be
 * found. A plateau is over the limit, and its valley is at least a sixth of the range wide; so
 * readings a twelfth from every code must find it. For low readings, a third is enough.
 */
static struct search_step explore_flat(const struct search *search)
{
    int span = search->code_max - search->code_min;
    bool over_limit = search->samples[0].fma_percent > search->limit_percent;
    int distance;
    int code = widest_gap(search, &distance);
    if (distance > span / (over_limit ? 12 : 3))
        return search_step_at(SEARCH_COARSE, code);
    return search_step_at(SEARCH_NO_RESPONSE, search->samples[0].code);
}

/* How much the samples on one side tell of the optimum: most from those near `distance`. */
static double flank_cover(const struct search *search, double optimum, double distance, int side)
{
    double cover = 0;
    for (size_t i = 0; i < search->sample_count; i++) {
        double ratio = side * (search->samples[i].code - optimum) / distance;
        if (ratio > 0)
            cover += pow(fmin(ratio, 1 / ratio), 2);
    }
    return cover;
}

static struct search_step read_flank(const struct search *search, const struct weighted_fit *fit)
{
    double optimum = nearest_code(search, fit->regression.curve.optimum_code);
    double deviation = fit->regression.optimum_deviation;
    double distance = flank_distance(search, fit);
    /* In noise, near readings cannot tell a steeper flank from a shifted optimum. So one pair in
     * four is taken further out, where it shows each flank's slope. */
    if (search->sample_count >= QUIET_READINGS_MAX && search->sample_count / 2 % 4 == 0)
        distance *= 4;
    int side =
        flank_cover(search, optimum, distance, 1) <= flank_cover(search, optimum, distance, -1)
            ? 1
            : -1;
    int end = side > 0 ? search->code_max : search->code_min;
    double unit = search_tolerance_codes(search);
    if (fabs(end - optimum) < distance - unit &&
        samples_at(search->samples, search->sample_count, end))
        side = -side; /* that flank is cut short, and its last code is known */
    int code = nearest_code(search, optimum + side * fmax(distance, 0.5 * deviation));
    /* A new code tells more than a repeat, since it also averages the DAC's steps. */
    for (int tries = 0; tries < 3 && samples_like(search, code); tries++)
        code = nearest_code(search, code + side * unit);
    return search_step_at(deviation > distance ? SEARCH_COARSE : SEARCH_FINE, code);
}

/*
 * Without any curve: there is more flicker on each side of `judged` that has room for it. To fail
 * a panel, or to end at an end stop, those readings must also be close by.
 */
static bool is_bracketed(const struct search *search, const struct sample *judged, double distance)
{
    bool below = judged->code - search->code_min < distance;
    bool above = search->code_max - judged->code < distance;
    bool follows_code = false; /* in a narrow range, neither side has room */
    bool would_fail = below || above || judged->fma_percent > search->limit_percent;
    double reach =
        would_fail ? 2 * (distance + search_tolerance_codes(search)) : search->chip_codes;
    for (size_t i = 0; i < search->sample_count; i++) {
        const struct sample *sample = &search->samples[i];
        if (abs(sample->code - judged->code) <= reach && sample_exceeds(sample, judged)) {
            below |= sample->code < judged->code;
            above |= sample->code > judged->code;
            follows_code = true;
        }
    }
    return below && above && follows_code;
}

/* A panel that fails wherever it is set needs its floor read, but no exact code. */
static bool is_hopeless_at(const struct search *search, const struct belief *belief, int code)
{
    double doubt = 0;
    for (size_t i = 0; i < belief->count; i++) {
        const struct regression *fit = &belief->fits[i].regression;
        double off_codes = fabs(code - fit->curve.optimum_code) + 2 * fit->optimum_deviation;
        double floor_percent = fit->curve.floor_percent;
        if (floor_percent < 1.1 * search->limit_percent ||
            curve_at(&fit->curve, fit->curve.optimum_code + off_codes) > 1.05 * floor_percent)
            doubt += belief->fits[i].weight;
    }
    return doubt < RISK_MAX;
}

static bool is_charged(const struct search *search, double optimum_code)
{
    return fabs(charge_about(search->samples[search->sample_count - 1].charge, optimum_code)) >
           MISLEADING_CHARGE * search_tolerance_codes(search);
}

/*
 * Beside an end of the range there is no room to discharge a panel. Some seconds of readings rule
 * out fast ions, but slow ones would take a minute, and they shift the optimum by a code at most.
 */
static double risk_allowed(const struct search *search, double optimum_code)
{
    return search->sample_count >= CHARGED_READINGS_MAX && is_charged(search, optimum_code)
               ? CHARGED_RISK_MAX
               : RISK_MAX;
}

/* True if the last sample will do as the answer. */
static bool is_answered(const struct search *search, const struct belief *belief)
{
    const struct regression *fit = &belief->fits[0].regression;
    const struct sample *last = &search->samples[search->sample_count - 1];
    /* A valley can be drawn through almost any few readings if one may be left out. */
    bool explained =
        fit->misfit < MISFIT_PER_TERM_MAX * (double)(PARAMETER_COUNT + search->sample_count) &&
        (!belief->fits[0].drops_a_sample || search->sample_count >= 6);
    if (!explained || !is_bracketed(search, last, flank_distance(search, &belief->fits[0])))
        return false;
    /* A code that is nearly as good as the best saves a reading, unless it would fail the panel. */
    bool near_enough = is_like(search, last->code, nearest_code(search, fit->curve.optimum_code)) ||
                       (last->fma_percent <= search->limit_percent &&
                        fabs(last->code - fit->curve.optimum_code) <
                            NEAR_ENOUGH_CODES * search_tolerance_codes(search));
    return (near_enough && belief_risk(belief, search, last->code) <
                               risk_allowed(search, fit->curve.optimum_code)) ||
           is_hopeless_at(search, belief, last->code);
}

/* True if a reading at `code` that came out as `curve` predicts would end the search. */
static bool would_answer(const struct search *search, const struct curve *curve, int code)
{
    struct sample samples[SEARCH_SAMPLES_MAX + 1];
    struct search ahead = *search;
    memcpy(samples, search->samples, search->sample_count * sizeof samples[0]);
    const struct sample *last = &samples[search->sample_count - 1];
    double lagging_code = code + curve->lag_share * (last->code - code);
    samples[ahead.sample_count++] =
        (struct sample){code, curve_at(curve, lagging_code), last->noise_percent, last->charge};
    ahead.samples = samples;
    struct belief belief;
    return belief_form(&ahead, &belief) && is_answered(&ahead, &belief);
}

static struct search_step decide(const struct search *search)
{
    const struct sample *last = &search->samples[search->sample_count - 1];
    struct belief belief;
    if (!belief_form(search, &belief))
        return search_step_at(SEARCH_UNSTABLE, last->code);
    const struct curve *curve = &belief.fits[0].regression.curve;
    if (is_answered(search, &belief)) {
        bool outside = optimum_is_out_of_range(search, curve->optimum_code);
        /* One reading never condemns a panel. */
        if ((outside || last->fma_percent > search->limit_percent) &&
            samples_at(search->samples, search->sample_count, last->code) < 2)
            return search_step_at(SEARCH_JUDGE, last->code);
        return search_step_at(outside ? SEARCH_OUT_OF_RANGE : SEARCH_FOUND, last->code);
    }
    int best = nearest_code(search, curve->optimum_code);
    if (search->sample_count >= 2 && samples_like(search, best) <= (int)search->sample_count / 3 &&
        would_answer(search, curve, best))
        return search_step_at(SEARCH_JUDGE, best);
    struct search_step step = read_flank(search, &belief.fits[0]);
    /* Readings of a charged panel would place the optimum where the ions have shifted it. Two
     * readings place it too roughly to discharge about. */
    if (step.action == SEARCH_FINE && search->sample_count >= 3 &&
        is_charged(search, curve->optimum_code))
        step.discharge_code = curve->optimum_code;
    return step;
}

/* Readings close together are also alike at the bottom of the valley. */
static bool looks_flat(const struct search *search)
{
    int reach = 0;
    for (size_t i = 1; i < search->sample_count; i++)
        reach = (int)fmax(reach, abs(search->samples[i].code - search->samples[0].code));
    size_t enough = reach > search->chip_codes / 10 ? 3 : 5;
    return search->sample_count >= enough &&
           samples_are_flat(search->samples, search->sample_count);
}

/*
 * A scan helps where no curve explains the readings. Where noise holds the fit up, it
 * does worse.
 */
static bool turns_to_scan(const struct search *search)
{
    struct search first = *search;
    first.sample_count = SCAN_AFTER_READINGS;
    return search_summarize(&first).noise_factor * search->samples[0].noise_percent <
           MUCH_NOISE_PERCENT;
}

struct search_step search_fit(const struct search *search)
{
    if (search->sample_count == 0)
        return search_step_at(SEARCH_COARSE, first_code(search));
    if (search->sample_count >= SCAN_AFTER_READINGS && turns_to_scan(search))
        return replay_scan(&(struct replay){.search = search, .first = SCAN_AFTER_READINGS});
    if (search->sample_count == SEARCH_SAMPLES_MAX - 1)
        return search_step_at(SEARCH_UNSTABLE, search->samples[search->sample_count - 1].code);
    return looks_flat(search) ? explore_flat(search) : decide(search);
}
