/*
 * The Levenberg-Marquardt method: Gauss-Newton steps on the linearised problem, damped tenfold
 * after each step that fails and a tenth as much after each that helps.
 */
#include "daemon/search/regression.h"

#include <math.h>

enum {
    N = PARAMETER_COUNT,
    ITERATIONS_MAX = 40
};

typedef double pair __attribute__((vector_size(2 * sizeof(double))));

/*
 * A number for each parameter. Most of a search's time goes into sums of rows. Passed by value and
 * written out in pairs, a row stays in vector registers, and the sanitizers check it once and not
 * number by number.
 */
union row {
    double of[N];
    pair pairs[N / 2];
};

_Static_assert(N == 10 && IONS_COUNT == 2, "each pair and each kind of ion is written out");

static inline union row plus_multiple(union row sum, double factor, union row row)
{
    sum.pairs[0] += factor * row.pairs[0];
    sum.pairs[1] += factor * row.pairs[1];
    sum.pairs[2] += factor * row.pairs[2];
    sum.pairs[3] += factor * row.pairs[3];
    sum.pairs[4] += factor * row.pairs[4];
    return sum;
}

/* How one set of parameters explains the samples. */
struct explanation {
    union row parameters;
    double misfit;
    struct term {
        union row gradient; /* of the curve's value at the sample */
        double weight, residual;
    } terms[SEARCH_SAMPLES_MAX];
};

/* The problem, linearised at one set of parameters. */
struct linear {
    union row parameters;
    double misfit;
    union row descent;
    union row curvature[N];
};

/* Several times as quick as the C library's, and within 1e-15 of it. */
static double quick_tanh(double x)
{
    return 1 - 2 / (exp(2 * x) + 1);
}

/* curve_at, and its derivative by each of the curve's own parameters. */
struct tangent {
    double percent;
    union row gradient;
};

static struct tangent differentiate(struct curve curve, double code)
{
    double distance = code - curve.optimum_code;
    double side = distance < 0 ? -1 : 1;
    double slope = curve.slope_percent * (1 + side * curve.asymmetry);
    double share = quick_tanh(slope * distance / curve.saturation_percent);
    double flank = curve.saturation_percent * share;
    double rounding = curve.rounding_percent;
    double length = sqrt(flank * flank + rounding * rounding);
    double by_straight = flank / length * (1 - share * share);
    double by_log_slope = by_straight * slope * distance;
    double by_rounding = rounding * (rounding / length - 1);
    return (struct tangent){
        .percent = length - rounding + curve.floor_percent,
        .gradient.of = {
            [PARAMETER_OPTIMUM] = -by_straight * slope,
            [PARAMETER_LOG_SLOPE] = by_log_slope,
            [PARAMETER_LOG_FLOOR] = curve.floor_percent + by_rounding,
            [PARAMETER_ASYMMETRY] = by_straight * curve.slope_percent * fabs(distance),
            [PARAMETER_LOG_SATURATION] = flank * flank / length - by_log_slope,
            [PARAMETER_LOG_ROUNDING] = by_rounding,
        }};
}

/*
 * Completes `explanation`, of which only the parameters are set. It gives up, with some
 * terms unset, once the misfit is over `misfit_max`.
 */
static void explain(const struct prior *prior, const struct evidence *evidence, double misfit_max,
                    struct explanation *explanation)
{
    double misfit = 0;
    for (int i = 0; i < N; i++) {
        double deviations = (prior->mean[i] - explanation->parameters.of[i]) / prior->deviation[i];
        misfit += deviations * deviations;
    }
    struct curve curve = curve_from_parameters(explanation->parameters.of);
    double fast_per_s = explanation->parameters.of[PARAMETER_IONS + IONS_FAST];
    double slow_per_s = explanation->parameters.of[PARAMETER_IONS + IONS_SLOW];
    for (size_t k = 0, count = evidence->count; k < count && !(misfit > misfit_max); k++) {
        struct sample sample = evidence->samples[k];
        double way_back_codes = evidence->way_back_codes[k], drift_share = evidence->drift_share[k];
        double fast_code_s = charge_of(&sample.charge, IONS_FAST, curve.optimum_code);
        double slow_code_s = charge_of(&sample.charge, IONS_SLOW, curve.optimum_code);
        double cancelled_share = fast_per_s * sample.charge.weight_s[IONS_FAST] +
                                 slow_per_s * sample.charge.weight_s[IONS_SLOW];
        double code = sample.code - (fast_per_s * fast_code_s + slow_per_s * slow_code_s) +
                      curve.lag_share * way_back_codes - curve.drift_codes * drift_share;
        struct tangent tangent = differentiate(curve, code);
        struct term term = {.gradient = tangent.gradient,
                            .weight = 1 / (sample.noise_percent * sample.noise_percent),
                            .residual = sample.fma_percent - tangent.percent};
        double by_optimum = term.gradient.of[PARAMETER_OPTIMUM];
        term.gradient.of[PARAMETER_OPTIMUM] = by_optimum * (1 - cancelled_share);
        term.gradient.of[PARAMETER_LAG] = -by_optimum * way_back_codes;
        term.gradient.of[PARAMETER_DRIFT] = by_optimum * drift_share;
        term.gradient.of[PARAMETER_IONS + IONS_FAST] = by_optimum * fast_code_s;
        term.gradient.of[PARAMETER_IONS + IONS_SLOW] = by_optimum * slow_code_s;
        misfit += term.weight * term.residual * term.residual;
        explanation->terms[k] = term;
    }
    explanation->misfit = misfit;
}

/* The normal equations. A step that fails needs none. */
static void linearise(const struct prior *prior, const struct explanation *explanation,
                      size_t count, struct linear *linear)
{
    const struct term *end = explanation->terms + count;
    union row descent = {{0}};
    for (const struct term *term = explanation->terms; term < end; term++)
        descent = plus_multiple(descent, term->weight * term->residual, term->gradient);
    linear->parameters = explanation->parameters;
    linear->misfit = explanation->misfit;
    linear->descent = descent;
    for (int i = 0; i < N; i += 2) {
        union row even = {{0}}, odd = {{0}};
        for (const struct term *term = explanation->terms; term < end; term++) {
            union row gradient = term->gradient;
            pair factors = term->weight * term->gradient.pairs[i / 2];
            even = plus_multiple(even, factors[0], gradient);
            odd = plus_multiple(odd, factors[1], gradient);
        }
        linear->curvature[i] = even;
        linear->curvature[i + 1] = odd;
    }
    for (int i = 0; i < N; i++) {
        double weight = 1 / (prior->deviation[i] * prior->deviation[i]);
        linear->curvature[i].of[i] += weight;
        linear->descent.of[i] += weight * (prior->mean[i] - linear->parameters.of[i]);
    }
}

/*
 * Solves (curvature, its diagonal raised by `damping`) x = `vector` in place, by Gauss's
 * elimination. The matrix is symmetric, so a pivot's row also tells what to take from each other.
 */
static bool solve(const struct linear *linear, double damping, union row *vector,
                  double *determinant)
{
    struct pivot {
        union row row; /* only what lies right of the diagonal counts */
        double inverse, value;
    } pivots[N];
    double product = 1;
    union row x = *vector;
#pragma GCC unroll 10
    for (int i = 0; i < N; i++) {
        union row row = linear->curvature[i];
        double value = x.of[i];
#pragma GCC unroll 10
        for (int above = 0; above < i; above++) {
            struct pivot pivot = pivots[above];
            double factor = pivots[above].row.of[i] * pivot.inverse;
            row = plus_multiple(row, -factor, pivot.row);
            value -= factor * pivot.value;
        }
        pivots[i].row = row;
        double diagonal = pivots[i].row.of[i] + damping * linear->curvature[i].of[i];
        if (!(diagonal > 0))
            return false;
        product *= diagonal;
        pivots[i].inverse = 1 / diagonal;
        pivots[i].value = value;
    }
#pragma GCC unroll 10
    for (int i = N - 1; i >= 0; i--) {
        double value = pivots[i].value;
#pragma GCC unroll 10
        for (int k = N - 1; k > i; k--)
            value -= pivots[i].row.of[k] * x.of[k];
        x.of[i] = value * pivots[i].inverse;
    }
    *vector = x;
    *determinant = product;
    return true;
}

static void descend(const struct prior *prior, const struct evidence *evidence, double start_code,
                    struct linear *best)
{
    struct explanation trial;
    for (int i = 0; i < N; i++)
        trial.parameters.of[i] = prior->mean[i];
    trial.parameters.of[PARAMETER_OPTIMUM] = start_code;
    explain(prior, evidence, INFINITY, &trial);
    linearise(prior, &trial, evidence->count, best);
    double damping = 1e-3;
    for (int iteration = 0; iteration < ITERATIONS_MAX; iteration++) {
        union row step = best->descent;
        double determinant;
        if (!solve(best, damping, &step, &determinant))
            return;
        trial.parameters = plus_multiple(best->parameters, 1, step);
        explain(prior, evidence, best->misfit, &trial);
        double gain = best->misfit - trial.misfit;
        if (gain >= 0)
            linearise(prior, &trial, evidence->count, best);
        if (gain >= 0 && gain < 0.01 + 1e-3 * best->misfit && damping < 1e-2)
            return;
        damping *= gain >= 0 ? 0.1 : 10;
    }
}

bool regression_fit(const struct prior *prior, const struct evidence *evidence, double start_code,
                    struct regression *result)
{
    struct linear best;
    descend(prior, evidence, start_code, &best);

    union row covariance = {.of[PARAMETER_OPTIMUM] = 1};
    double determinant;
    if (!solve(&best, 0, &covariance, &determinant))
        return false;
    /* Laplace's approximation of the integral over all parameters. */
    double log_evidence = -(best.misfit + log(determinant)) / 2;
    for (int i = 0; i < N; i++)
        log_evidence -= log(prior->deviation[i]);
    for (size_t k = 0; k < evidence->count; k++)
        log_evidence -= log(evidence->samples[k].noise_percent * sqrt(2 * M_PI));
    *result =
        (struct regression){curve_from_parameters(best.parameters.of),
                            sqrt(covariance.of[PARAMETER_OPTIMUM]), best.misfit, log_evidence};
    return isfinite(log_evidence);
}
