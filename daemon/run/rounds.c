/*
 * Rounds are added until the odds between "the same" and "one code off" are 10,000 to 1 (Wald's
 * sequential probability ratio test).
 */
#include "daemon/run/rounds.h"

#include "common/least_squares.h"
#include "daemon/search/charge.h"

#include <math.h>

/*
 * In codes. However small the noise, an offset near half a code has some other cause, such as
 * drift. "The same" must lie further from the half than "different", as a false pass is the worse
 * mistake.
 */
#define SAME_OFFSET_MAX 0.3
#define DIFFERENT_OFFSET_MIN 0.6
#define GROSS_OFFSET_CODES 1.5 /* between one code off, which the fit can weigh, and two */
/* From a round's first reading to its last, in any light: a standard deviation, tuned on the
 * simulator. */
#define DRIFT_CODES 0.15
#define MISFIT_MAX 6 /* noise alone gives more in one round of seventy */

/*
 * How unsure the ions' strength is (see charge.h). A lone round cannot measure it, and must not
 * pass if the fastest ions could hide a wrong code. For several rounds it is wide enough to be
 * fitted.
 */
#define IONS_DOUBT_PER_S 0.06
#define IONS_FREE_PER_S 0.15

/* Of a round's fit. The last three are in their own standard deviations. */
enum unknown {
    LEVEL_0,
    LEVEL_1,
    OFFSET,
    DRIFT,
    BEAT_COSINE,
    BEAT_SINE,
    UNKNOWN_COUNT
};

bool round_is_grossly_off(const struct round *round)
{
    for (int i = 0; i < ROUND_READINGS / 2; i++) {
        int mirror = ROUND_READINGS - 1 - i;
        const struct round_reading *one = &round->readings[i], *other = &round->readings[mirror];
        double error_percent = sqrt(round->covariance[i][i] + round->covariance[mirror][mirror]);
        double beat_percent =
            round->beat_percent * fmin(fabs(one->beat_angle - other->beat_angle), 2);
        if (fabs(one->percent - other->percent) <
            GROSS_OFFSET_CODES * round->step_percent + 4 * error_percent + beat_percent)
            return false;
    }
    return true;
}

/*
 * The columns and the readings, changed so that the readings' errors are independent
 * and of size 1.
 */
struct whitened {
    double columns[UNKNOWN_COUNT][ROUND_READINGS];
    double values[ROUND_READINGS], ions[ROUND_READINGS];
};

static bool whiten(const struct round *round, struct whitened *out)
{
    struct least_squares errors;
    least_squares_start(&errors, ROUND_READINGS);
    for (int i = 0; i < ROUND_READINGS; i++) {
        const struct round_reading *reading = &round->readings[i];
        for (int k = 0; k <= i; k++)
            errors.matrix[i][k] = round->covariance[i][k];
        out->columns[LEVEL_0][i] = reading->level == 0;
        out->columns[LEVEL_1][i] = reading->level == 1;
        out->columns[OFFSET][i] = reading->reloaded;
        out->columns[DRIFT][i] = DRIFT_CODES * round->step_percent * i / (ROUND_READINGS - 1);
        out->columns[BEAT_COSINE][i] = round->beat_percent * cos(reading->beat_angle);
        out->columns[BEAT_SINE][i] = round->beat_percent * sin(reading->beat_angle);
        out->values[i] = reading->percent;
        out->ions[i] = reading->ions_percent;
    }
    if (!least_squares_solve(&errors))
        return false;
    for (int k = 0; k < UNKNOWN_COUNT; k++)
        least_squares_whiten(&errors, out->columns[k]);
    least_squares_whiten(&errors, out->values);
    least_squares_whiten(&errors, out->ions);
    return true;
}

/* Fits a value for each level and the offset, beside a drift that is believed to be small and any
 * beat. */
bool round_estimate(const struct round *round, struct estimate *estimate)
{
    struct whitened whitened;
    if (!whiten(round, &whitened))
        return false;
    struct least_squares system;
    double rows[ROUND_READINGS][UNKNOWN_COUNT];
    least_squares_start(&system, UNKNOWN_COUNT);
    for (int i = 0; i < ROUND_READINGS; i++) {
        for (int k = 0; k < UNKNOWN_COUNT; k++)
            rows[i][k] = whitened.columns[k][i];
        least_squares_add(&system, rows[i], whitened.values[i], 1);
    }
    for (int k = DRIFT; k < UNKNOWN_COUNT; k++)
        least_squares_add_prior(&system, k, 0, 1);
    if (!least_squares_solve(&system))
        return false;
    const double *solution = system.solution;
    double misfit = 0, ions_percent = 0, column[UNKNOWNS_MAX];
    least_squares_covariance(&system, OFFSET, column);
    for (int k = DRIFT; k < UNKNOWN_COUNT; k++)
        misfit += solution[k] * solution[k];
    for (int i = 0; i < ROUND_READINGS; i++) {
        double residual = whitened.values[i], share_of_offset = 0;
        for (int k = 0; k < UNKNOWN_COUNT; k++) {
            residual -= rows[i][k] * solution[k];
            share_of_offset += rows[i][k] * column[k];
        }
        misfit += residual * residual;
        ions_percent += share_of_offset * whitened.ions[i];
    }
    *estimate = (struct estimate){.offset_percent = solution[OFFSET],
                                  .variance = column[OFFSET] * (misfit > MISFIT_MAX ? misfit : 1),
                                  .ions_percent = ions_percent,
                                  .swing_percent = solution[LEVEL_1] - solution[LEVEL_0],
                                  .step_percent = round->step_percent};
    return true;
}

/*
 * Fits the rounds' offsets as that of the code plus that of ions. The ions' part changes its sign
 * from one round to the next, which tells the two apart.
 */
enum finding rounds_weigh(const struct rounds *rounds)
{
    enum {
        OFFSET_CODES,
        IONS_PER_S,
        UNKNOWNS
    };
    double usual_per_s = usual_ions.mean[IONS_FAST] + usual_ions.mean[IONS_SLOW];
    double doubt_per_s = rounds->count > 1 ? IONS_FREE_PER_S : IONS_DOUBT_PER_S;
    struct least_squares system;
    least_squares_start(&system, UNKNOWNS);
    least_squares_add_prior(&system, IONS_PER_S, usual_per_s, pow(doubt_per_s, -2));
    for (int i = 0; i < rounds->count; i++) {
        const struct estimate *round = &rounds->estimates[i];
        least_squares_add(&system, (double[]){round->step_percent, round->ions_percent},
                          round->offset_percent, 1 / round->variance);
    }
    if (!least_squares_solve(&system))
        return FINDING_UNSURE;
    double spare_rounds = fmax(rounds->count - 1, 1), scatter = 0, column[UNKNOWNS_MAX];
    for (int i = 0; i < rounds->count; i++) {
        const struct estimate *round = &rounds->estimates[i];
        scatter += pow(round->offset_percent - system.solution[OFFSET_CODES] * round->step_percent -
                           system.solution[IONS_PER_S] * round->ions_percent,
                       2) /
                   round->variance / spare_rounds;
    }
    /*
     * The rounds' scatter counts where the sensor states no noise, or if it is beyond chance. A few
     * rounds can agree by luck; the allowance for that was tuned on dead EEPROMs in noise.
     */
    if (!rounds->states_noise)
        scatter = fmax(scatter * (1 + 6 / spare_rounds), 1);
    else if (scatter < 1 + 2 * sqrt(2 / spare_rounds))
        scatter = 1;
    least_squares_covariance(&system, OFFSET_CODES, column);
    double offset = fabs(system.solution[OFFSET_CODES]), variance = scatter * column[OFFSET_CODES];
    double log_odds_of_same = (1 - 2 * offset) / (2 * variance);
    if (offset < SAME_OFFSET_MAX && log_odds_of_same > LOG_ODDS_NEEDED)
        return FINDING_SAME;
    if (offset > DIFFERENT_OFFSET_MIN && log_odds_of_same < -LOG_ODDS_NEEDED)
        return FINDING_DIFFERENT;
    return FINDING_UNSURE;
}

double rounds_worth(const struct rounds *rounds)
{
    double weights = 0, squares = 0;
    for (int i = 0; i < rounds->count; i++) {
        weights += 1 / rounds->estimates[i].variance;
        squares += pow(rounds->estimates[i].variance, -2);
    }
    return rounds->count ? weights * weights / squares : 0;
}
