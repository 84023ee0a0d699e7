/*
 * Ions gather in a panel while its VCOM is off the optimum, and then shift the optimum. The shift
 * is proportional to the integral of the error, in which older times fade. Plain data; thread-safe.
 *
 * How fast they fade is not known. So the integral is kept for fast ions and for slow ones, and a
 * fit takes any panel for a mixture of the two.
 */
#pragma once

#include <math.h>

enum ions {
    IONS_FAST,
    IONS_SLOW,
    IONS_COUNT
};

/*
 * What a fit expects: codes of shift for each code-second of charge, with standard deviations. No
 * document gives these. They span the simulator's panels: one without ions, one whose ions cancel
 * 30 % of an error in 10 s (0.03), and a rare one with 50 % in 3 s (0.17).
 */
struct ion_prior {
    double mean[IONS_COUNT], deviation[IONS_COUNT];
};

static const struct ion_prior usual_ions = {{0.002, 0.008}, {0.005, 0.012}};
static const struct ion_prior rare_ions = {{0.12, 0.02}, {0.06, 0.02}};
#define RARE_IONS_ODDS 0.005

/* In code-seconds of a 256-code chip. Fast ions turn it into two codes, slow ones into a third. */
#define MISLEADING_CHARGE 12

/*
 * The optimum is not known while this is added up, hence two parts. All zeros for a
 * rested panel.
 */
struct charge {
    double code_s[IONS_COUNT];   /* the integral of the code */
    double weight_s[IONS_COUNT]; /* the integral of 1 */
};

/* In codes times seconds. */
static inline double charge_of(const struct charge *charge, enum ions ions, double optimum_code)
{
    return charge->code_s[ions] - optimum_code * charge->weight_s[ions];
}

/* One figure, for a discharge to bring to zero. Fast ions count more, as they shift more. */
static inline double charge_about(struct charge charge, double optimum_code)
{
    return 0.75 * charge_of(&charge, IONS_FAST, optimum_code) +
           0.25 * charge_of(&charge, IONS_SLOW, optimum_code);
}

/* The charge after a time in which the code moved steadily from one value to another. */
static inline struct charge charge_after(struct charge charge, double from_code, double to_code,
                                         double time_s)
{
    static const double fades_s[IONS_COUNT] = {2.5, 15};
    for (int ions = 0; ions < IONS_COUNT; ions++) {
        double kept = exp(-time_s / fades_s[ions]), gained_s = fades_s[ions] * (1 - kept);
        charge.code_s[ions] = kept * charge.code_s[ions] + gained_s * (from_code + to_code) / 2;
        charge.weight_s[ions] = kept * charge.weight_s[ions] + gained_s;
    }
    return charge;
}
