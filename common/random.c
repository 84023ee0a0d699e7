#include "common/random.h"

#include <math.h>

uint64_t random_next(struct random *random)
{
    random->state += UINT64_C(0x9E3779B97F4A7C15);
    uint64_t mixed = random->state;
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94D049BB133111EB);
    return mixed ^ mixed >> 31;
}

double random_uniform(struct random *random, double low, double high)
{
    return low + (high - low) * (double)(random_next(random) >> 11) * 0x1p-53;
}

int random_below(struct random *random, int count)
{
    return (int)(random_next(random) % (uint64_t)count);
}

double random_normal(struct random *random, double mean, double deviation)
{
    double radius = sqrt(-2 * log(1 - random_uniform(random, 0, 1)));
    return mean + deviation * radius * cos(random_uniform(random, 0, 2 * M_PI));
}
