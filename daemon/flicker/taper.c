#include "daemon/flicker/taper.h"

static double sinc(double x)
{
    return x == 0 ? 1 : sin(M_PI * x) / (M_PI * x);
}

double taper_response(enum taper taper, double bins)
{
    /* The taper is a sum of cosines with binomial coefficients, and each gives two sincs. */
    int order = (int)taper;
    double response = sinc(bins);
    double coefficient = 1;
    for (int k = 1; k <= order; k++) {
        coefficient *= (double)(order - k + 1) / (order + k);
        response += coefficient * (sinc(bins - k) + sinc(bins + k));
    }
    return response;
}
