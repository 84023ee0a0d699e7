#include "daemon/search/curve.h"

#include <math.h>

double curve_at(const struct curve *curve, double code)
{
    double distance = code - curve->optimum_code;
    double slope = curve->slope_percent * (1 + (distance < 0 ? -1 : 1) * curve->asymmetry);
    double flank = curve->saturation_percent * tanh(slope * distance / curve->saturation_percent);
    return hypot(flank, curve->rounding_percent) - curve->rounding_percent + curve->floor_percent;
}

struct curve curve_unknown(void)
{
    return (struct curve){NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN};
}
