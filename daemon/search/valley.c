/*
 * The line's phasor moves along a straight line as the code changes, and the optimum is the point
 * of it that is nearest to zero. This fits that line, with the bend of struct curve far from the
 * optimum, by Gauss-Newton steps under normal priors. Each capture has a phase of its own.
 *
 * It fits for a panel that stands nearly still, for two whose optimum moves, and for beats of
 * several speeds. The results are weighed by how well each explains the lines (Laplace's
 * approximation).
 */
#include "daemon/search/valley.h"

#include "common/least_squares.h"

#include <stdlib.h>
#include <string.h>

enum unknown {
    OPTIMUM,
    LOG_SLOPE,
    FLOOR, /* signed: it leads or lags the rest of the line by a quarter period */
    ASYMMETRY,
    LOG_SATURATION,
    IONS, /* for each kind, the codes of shift for a code-second of charge */
    DRIFT_FAST = IONS + IONS_COUNT, /* codes of shift at power-on, which fade */
    DRIFT_SLOW,
    PHASES, /* for each capture, its phase and how fast that turns */
};

/* These follow the phases, in a fit that has a beat. */
enum beat_unknown {
    BEAT_ALONG, /* its phasor in the middle of the captures, along the line's way and across it */
    BEAT_ACROSS,
    BEAT_HZ,
    BEAT_WANDERS, /* for each capture but the last, by how much that changes until the next */
};

enum {
    UNKNOWN_COUNT = PHASES + 3 * VALLEY_CAPTURES_MAX + BEAT_WANDERS - 1,
    PARTS_MAX = 2 * DWELLS_MAX * VALLEY_CAPTURES_MAX,
    STARTS_MAX = 3,
    STEPS_MAX = 30,
    HALVINGS_MAX = 8,
};

/* No document gives these; they span the simulator's families. */
#define DRIFT_FAST_S 0.2
#define DRIFT_SLOW_S 0.6

/*
 * What a line may differ by from the model, whatever the noise: a share of its distance from the
 * optimum, the same in each visit to a code, for the curve's shape; and a share of the step before
 * it, for the transient. Tuned on the simulator's families.
 */
#define SHAPE_SHARE 0.015
#define STEP_SHARE 0.006

#define BEAT_PERCENT 1.5        /* a standard deviation; a public display capture has 1.8 */
#define BEAT_LEAST_PERCENT 0.25 /* half a code of a usual panel */
/* Assumed: the mains' frequency walks at random, by about this much in this time. */
#define WANDER_HZ 0.01
#define WANDER_S 15.0
#define STANDING_HZ 1e-9  /* stands for 0, which no prior's deviation can be */
#define SLOW_BEAT_HZ 0.03 /* the mains' wander can stop one that is slower, and turn it back */
#define BEAT_SPREAD 0.5   /* of its speed, as a share: neighbours in the table below overlap */

static const struct assumption {
    double odds;
    const struct ion_prior *ions;
    double drift_codes; /* a standard deviation, on a 256-code chip */
    double beat_hz, wander_hz;
} assumptions[] = {
    {1, &usual_ions, 0.01, 0, 0},
    {RARE_IONS_ODDS, &rare_ions, 0.01, 0, 0},
    {0.05, &usual_ions, 2, 0, 0}, /* a picture that is not yet steady after power-on */
};

/*
 * Each is tried in both directions, and the shares are those of one. Mains keep within about
 * 0.05 Hz, and a panel that is called 120 Hz may run at 119.88.
 */
static const struct speed {
    double hz, share;
} speeds[] = {{0.001, 0.01}, {0.004, 0.03}, {0.016, 0.12}, {0.064, 0.27},
              {0.25, 0.04},  {0.7, 0.02},   {1.2, 0.01}};

struct problem {
    const struct stepped_capture *captures;
    int count;
    int chip_codes;
    int unknown_count, part_count;
    int beat_at;     /* the first of the beat's unknowns, which is `unknown_count` without one */
    double middle_s; /* of the captures, since the panel was powered */
    double mean[UNKNOWN_COUNT], deviation[UNKNOWN_COUNT];
    struct least_squares errors[VALLEY_CAPTURES_MAX]; /* each capture's covariance, factorised */
    struct least_squares system;
};

struct solution {
    double unknowns[UNKNOWN_COUNT];
    double misfit; /* chi-squared of the lines and the priors together */
    double optimum_variance, floor_variance;
    double complex beat_percent;
    double beat_variance;
    double log_evidence;
};

struct solutions {
    int count;
    struct solution all[COUNT_OF(assumptions) + 2 * COUNT_OF(speeds) * STARTS_MAX];
};

static double drift_codes(const double *unknowns, double age_s)
{
    return unknowns[DRIFT_FAST] * exp(-age_s / DRIFT_FAST_S) +
           unknowns[DRIFT_SLOW] * exp(-age_s / DRIFT_SLOW_S);
}

/* The turns since the middle that a beat gains, if it speeds up by 1 Hz after this capture. */
static double wander_turns(const struct problem *problem, int index, double age_s)
{
    double from_s = problem->captures[index].age_s, to_s = problem->captures[index + 1].age_s;
    double start_s = fmin(fmax(problem->middle_s, from_s), to_s);
    double end_s = fmin(fmax(age_s, from_s), to_s);
    return (end_s - start_s) / (to_s - from_s) * (age_s - (start_s + end_s) / 2);
}

static double complex beat_phasor(const struct problem *problem, const double *unknowns,
                                  double age_s)
{
    const double *beat = unknowns + problem->beat_at;
    if (problem->unknown_count == problem->beat_at)
        return 0;
    double turns = beat[BEAT_HZ] * (age_s - problem->middle_s);
    for (int k = 0; k + 1 < problem->count; k++)
        turns += beat[BEAT_WANDERS + k] * wander_turns(problem, k, age_s);
    return complex_of(beat[BEAT_ALONG], beat[BEAT_ACROSS]) * cexp(I * 2 * M_PI * turns);
}

static double complex expected_line(const struct problem *problem, int index, int dwell,
                                    const double *unknowns)
{
    const struct stepped_capture *capture = &problem->captures[index];
    const double *phase = &unknowns[PHASES + 2 * index];
    double at_s = dwell_middle_s(&capture->dwells[dwell]);
    double distance = capture->dwells[dwell].code - unknowns[OPTIMUM] -
                      drift_codes(unknowns, capture->age_s + at_s);
    for (enum ions ions = 0; ions < IONS_COUNT; ions++)
        distance -=
            unknowns[IONS + ions] * charge_of(&capture->charges[dwell], ions, unknowns[OPTIMUM]);
    struct curve curve = {.slope_percent = exp(unknowns[LOG_SLOPE]),
                          .asymmetry = unknowns[ASYMMETRY],
                          .saturation_percent = exp(unknowns[LOG_SATURATION])};
    return (complex_of(curve_flank(&curve, distance), unknowns[FLOOR]) +
            beat_phasor(problem, unknowns, capture->age_s + at_s)) *
           cexp(I * (phase[0] + phase[1] * (at_s - capture->duration_s / 2)));
}

/* The lines' departures from the model, in standard errors. Returns chi-squared with the priors. */
static double depart(const struct problem *problem, const double *unknowns, double *parts)
{
    double *next = parts;
    for (int k = 0; k < problem->count; k++) {
        const struct stepped_capture *capture = &problem->captures[k];
        double *first = next;
        for (int i = 0; i < capture->count; i++) {
            double complex departure =
                capture->lines.percent[i] - expected_line(problem, k, i, unknowns);
            *next++ = creal(departure);
            *next++ = cimag(departure);
        }
        least_squares_whiten(&problem->errors[k], first);
    }
    double misfit = 0;
    for (int i = 0; i < problem->part_count; i++)
        misfit += parts[i] * parts[i];
    for (int i = 0; i < problem->unknown_count; i++)
        misfit += pow((unknowns[i] - problem->mean[i]) / problem->deviation[i], 2);
    return misfit;
}

/* Solves for the next step, with derivatives by small differences. */
static bool linearise(struct problem *problem, const double *unknowns)
{
    const double nudge = 1e-6;
    double parts[PARTS_MAX] = {0}, nudged_parts[PARTS_MAX] = {0}, rows[PARTS_MAX][UNKNOWN_COUNT];
    (void)depart(problem, unknowns, parts);
    least_squares_start(&problem->system, problem->unknown_count);
    for (int i = 0; i < problem->unknown_count; i++) {
        double nudged[UNKNOWN_COUNT];
        memcpy(nudged, unknowns, sizeof nudged);
        nudged[i] += nudge;
        (void)depart(problem, nudged, nudged_parts);
        for (int part = 0; part < problem->part_count; part++)
            rows[part][i] = (parts[part] - nudged_parts[part]) / nudge;
        least_squares_add_prior(&problem->system, i, problem->mean[i] - unknowns[i],
                                pow(problem->deviation[i], -2));
    }
    for (int part = 0; part < problem->part_count; part++)
        least_squares_add(&problem->system, rows[part], parts[part], 1);
    return least_squares_solve(&problem->system);
}

/* Takes the step, or the largest half of it that helps. Returns what that gained. */
static double descend(const struct problem *problem, struct solution *solution)
{
    double parts[PARTS_MAX] = {0}, trial[UNKNOWN_COUNT] = {0};
    for (int halvings = 0; halvings < HALVINGS_MAX; halvings++) {
        for (int i = 0; i < problem->unknown_count; i++)
            trial[i] = solution->unknowns[i] + ldexp(problem->system.solution[i], -halvings);
        double gain = solution->misfit - depart(problem, trial, parts);
        if (gain > 0) {
            memcpy(solution->unknowns, trial, sizeof trial);
            solution->misfit -= gain;
            return gain;
        }
    }
    return 0;
}

static double variance_of(const struct problem *problem, int unknown)
{
    double column[UNKNOWNS_MAX];
    least_squares_covariance(&problem->system, unknown, column);
    return column[unknown];
}

/* Starts with this beat, and with the curve moved so that the two add up to the same line. */
static bool solve(struct problem *problem, double complex beat_percent, struct solution *solution)
{
    double parts[PARTS_MAX] = {0};
    double *start = solution->unknowns;
    memcpy(start, problem->mean, sizeof problem->mean);
    start[problem->beat_at + BEAT_ALONG] = creal(beat_percent);
    start[problem->beat_at + BEAT_ACROSS] = cimag(beat_percent);
    start[OPTIMUM] += creal(beat_percent) / exp(start[LOG_SLOPE]);
    start[FLOOR] -= cimag(beat_percent);
    solution->misfit = depart(problem, solution->unknowns, parts);
    for (int step = 0; step < STEPS_MAX; step++) {
        if (!linearise(problem, solution->unknowns))
            return false;
        if (descend(problem, solution) < 0.01)
            break;
    }
    solution->optimum_variance = variance_of(problem, OPTIMUM);
    solution->floor_variance = variance_of(problem, FLOOR);
    solution->beat_percent = beat_phasor(problem, solution->unknowns, problem->middle_s);
    solution->beat_variance = problem->unknown_count == problem->beat_at
                                  ? 0
                                  : variance_of(problem, problem->beat_at + BEAT_ALONG) +
                                        variance_of(problem, problem->beat_at + BEAT_ACROSS);
    solution->log_evidence =
        -(solution->misfit + least_squares_log_determinant(&problem->system)) / 2;
    for (int i = 0; i < problem->unknown_count; i++)
        solution->log_evidence -= log(problem->deviation[i]);
    return isfinite(solution->log_evidence);
}

static bool factorise_errors(const struct stepped_capture *capture, const struct swing *swing,
                             struct least_squares *errors)
{
    least_squares_start(errors, 2 * capture->count);
    for (int a = 0; a < errors->count; a++) {
        const struct dwell *dwell = &capture->dwells[a / 2];
        double shape_percent =
            SHAPE_SHARE * swing_slope_percent(swing) * (dwell->code - swing_optimum_code(swing));
        for (int b = 0; b <= a; b++)
            errors->matrix[a][b] = capture->lines.covariance[a][b] +
                                   (a % 2 == b % 2 && dwell->code == capture->dwells[b / 2].code
                                        ? shape_percent * shape_percent
                                        : 0);
        errors->matrix[a][a] += pow(STEP_SHARE * swing_slope_percent(swing) * dwell->step_codes, 2);
    }
    return least_squares_solve(errors);
}

static void believe(struct problem *problem, int unknown, double mean, double deviation)
{
    problem->mean[unknown] = mean;
    problem->deviation[unknown] = deviation;
}

/* The wide priors are centred on the latest capture's straight line, where the fit also starts. */
static bool pose(struct problem *problem)
{
    int chip_codes = problem->chip_codes;
    struct swing swing = {0};
    for (int k = 0; k < problem->count; k++) {
        const struct stepped_capture *capture = &problem->captures[k];
        swing = capture_swing(capture);
        if (!factorise_errors(capture, &swing, &problem->errors[k]))
            return false;
        believe(problem, PHASES + 2 * k, carg(swing.percent), 1);
        believe(problem, PHASES + 2 * k + 1, 0, 0.5 / capture->duration_s);
        problem->part_count += 2 * capture->count;
    }
    const struct stepped_capture *last = &problem->captures[problem->count - 1];
    problem->middle_s = (problem->captures[0].age_s + last->age_s + last->duration_s) / 2;
    problem->beat_at = PHASES + 2 * problem->count;
    double floor_percent = cimag(swing.low_percent * cexp(-I * carg(swing.percent)));
    believe(problem, OPTIMUM, fmin(fmax(swing_optimum_code(&swing), -chip_codes), 2.0 * chip_codes),
            chip_codes / 2.0);
    believe(problem, LOG_SLOPE, log(swing_slope_percent(&swing)), 1);
    believe(problem, FLOOR, floor_percent, 10);
    believe(problem, ASYMMETRY, 0, CURVE_ASYMMETRY_DEVIATION);
    believe(problem, LOG_SATURATION, log(CURVE_SATURATION_PERCENT), CURVE_SATURATION_DEVIATION);
    return true;
}

static void assume(struct problem *problem, const struct assumption *assumption)
{
    for (int ions = 0; ions < IONS_COUNT; ions++)
        believe(problem, IONS + ions, assumption->ions->mean[ions],
                assumption->ions->deviation[ions]);
    believe(problem, DRIFT_FAST, 0, assumption->drift_codes * problem->chip_codes / 256);
    believe(problem, DRIFT_SLOW, 0, assumption->drift_codes * problem->chip_codes / 256);
    believe(problem, problem->beat_at + BEAT_ALONG, 0, BEAT_PERCENT);
    believe(problem, problem->beat_at + BEAT_ACROSS, 0, BEAT_PERCENT);
    believe(problem, problem->beat_at + BEAT_HZ, assumption->beat_hz,
            BEAT_SPREAD * fabs(assumption->beat_hz));
    int gaps = problem->count - 1;
    for (int k = 0; k < gaps; k++) {
        double gap_s = problem->captures[k + 1].age_s - problem->captures[k].age_s;
        believe(problem, problem->beat_at + BEAT_WANDERS + k, 0,
                assumption->wander_hz * sqrt(gap_s / WANDER_S));
    }
    problem->unknown_count =
        problem->beat_at + (assumption->beat_hz != 0 ? BEAT_WANDERS + gaps : 0);
}

/* The best solution, with variances that also cover the others. Returns the chance of a beat. */
static double mix(const struct solution *solutions, int count, struct solution *mixed)
{
    const struct solution *best = solutions;
    for (int i = 1; i < count; i++)
        best = solutions[i].log_evidence > best->log_evidence ? &solutions[i] : best;
    double weights = 0, beat_chance = 0;
    for (int i = 0; i < count; i++)
        weights += exp(solutions[i].log_evidence - best->log_evidence);
    *mixed = *best;
    mixed->optimum_variance = mixed->floor_variance = mixed->beat_variance = 0;
    for (const struct solution *other = solutions; other < solutions + count; other++) {
        double share = exp(other->log_evidence - best->log_evidence) / weights;
        double optimum_apart = other->unknowns[OPTIMUM] - best->unknowns[OPTIMUM];
        double floor_apart = other->unknowns[FLOOR] - best->unknowns[FLOOR];
        double beat_apart = cabs(other->beat_percent - best->beat_percent);
        mixed->optimum_variance += share * (other->optimum_variance + pow(optimum_apart, 2));
        mixed->floor_variance += share * (other->floor_variance + pow(floor_apart, 2));
        mixed->beat_variance += share * (other->beat_variance + pow(beat_apart, 2));
        if (hypot(cabs(other->beat_percent), sqrt(other->beat_variance)) > BEAT_LEAST_PERCENT)
            beat_chance += share;
    }
    return beat_chance;
}

/*
 * A slow beat that has gone back and forth on a short arc draws the fit to a small circle, perhaps
 * on the wrong side. So that fit also starts from a circle of the usual size on each side.
 */
static bool solve_under(struct problem *problem, const struct assumption *assumption,
                        struct solutions *solutions)
{
    bool is_slow = assumption->beat_hz != 0 && fabs(assumption->beat_hz) < SLOW_BEAT_HZ;
    int starts = is_slow ? STARTS_MAX : 1;
    double complex start_percent = 0;
    assume(problem, assumption);
    for (int i = 0; i < starts; i++) {
        struct solution *solution = &solutions->all[solutions->count++];
        if (!solve(problem, start_percent, solution))
            return false;
        solution->log_evidence += log(assumption->odds / starts);
        start_percent =
            i == 0 ? BEAT_PERCENT * cexp(I * carg(solution->beat_percent)) : -start_percent;
    }
    return true;
}

/*
 * A beat that stands still moves the curve's bend away from its zero, and so can stand in for an
 * odd shape. What it gains on the plain panel in that way counts for no beat.
 */
static bool add_beats(struct problem *problem, double beat_odds, struct solutions *solutions)
{
    int first = solutions->count;
    double plain_misfit = INFINITY;
    for (int i = 0; i < first; i++)
        plain_misfit = fmin(plain_misfit, solutions->all[i].misfit);
    struct assumption beating = assumptions[0];
    beating.beat_hz = beating.wander_hz = STANDING_HZ;
    if (!solve_under(problem, &beating, solutions))
        return false;
    double false_credit = 0;
    while (solutions->count > first)
        false_credit =
            fmax(false_credit, (plain_misfit - solutions->all[--solutions->count].misfit) / 2);
    beating.wander_hz = WANDER_HZ;
    for (size_t i = 0; i < 2 * COUNT_OF(speeds); i++) {
        beating.odds = beat_odds * speeds[i / 2].share;
        beating.beat_hz = i % 2 ? speeds[i / 2].hz : -speeds[i / 2].hz;
        if (!solve_under(problem, &beating, solutions))
            return false;
    }
    for (int i = first; i < solutions->count; i++)
        solutions->all[i].log_evidence -= false_credit;
    return true;
}

static bool weigh(struct problem *problem, double beat_odds, struct valley *valley)
{
    struct solutions solutions = {.count = 0};
    for (size_t i = 0; i < COUNT_OF(assumptions); i++)
        if (!solve_under(problem, &assumptions[i], &solutions))
            return false;
    if (beat_odds > 0 && !add_beats(problem, beat_odds, &solutions))
        return false;
    struct solution best;
    double beat_chance = mix(solutions.all, solutions.count, &best);
    const double *unknowns = best.unknowns;
    /* The phases, the optimum, the slope and the floor have no prior to speak of. */
    double misfit = best.misfit / fmax(problem->part_count - 2 * problem->count - 3, 1);
    const struct stepped_capture *last = &problem->captures[problem->count - 1];
    *valley = (struct valley){
        .curve = {.optimum_code = unknowns[OPTIMUM],
                  .slope_percent = exp(unknowns[LOG_SLOPE]),
                  .floor_percent = fabs(unknowns[FLOOR]),
                  .asymmetry = unknowns[ASYMMETRY],
                  .saturation_percent = exp(unknowns[LOG_SATURATION]),
                  .rounding_percent = fabs(unknowns[FLOOR]),
                  .lag_share = fmin(last->lines.late_percent / exp(unknowns[LOG_SLOPE]), 1),
                  .drift_codes = drift_codes(unknowns, problem->captures[0].age_s)},
        .optimum_error_codes = sqrt(best.optimum_variance * fmax(misfit, 1)),
        .floor_error_percent = sqrt(best.floor_variance * fmax(misfit, 1)),
        .misfit = misfit,
        .beat = {beat_chance, cabs(best.beat_percent), sqrt(best.beat_variance),
                 fabs(unknowns[problem->beat_at + BEAT_HZ])}};
    return true;
}

bool valley_fit(const struct stepped_capture *captures, int count, int chip_codes, double beat_odds,
                struct valley *valley)
{
    struct problem *problem = calloc(1, sizeof *problem);
    if (!problem)
        return false;
    problem->captures = captures;
    problem->count = count;
    problem->chip_codes = chip_codes;
    bool fitted = pose(problem) && weigh(problem, beat_odds, valley);
    free(problem);
    return fitted;
}
