#include "daemon/flicker/learnt_light.h"

#include "common/text.h"
#include "daemon/flicker/model.h"
#include "daemon/flicker/rate.h"

/* A tone this far from the line leaks into a short dwell by half, and then falls as the square. */
#define LEAK_HALF_HZ 25
#define NEAR_TONE_SHARE 0.0003 /* a quarter of a code of the shallowest panel */
#define MAINS_TOLERANCE 0.01   /* grids keep well within this */
/* Further off, a long capture tells the mains from the line. Tuned on the simulator. */
#define NEAR_MAINS_HZ 1.3

double light_leak_share(const struct learnt_light *light, double frequency_hz)
{
    return 1 / (1 + pow((frequency_hz - light->line_hz) / LEAK_HALF_HZ, 2));
}

/* Pick-up has the mains' frequency, and room light twice that. */
static double from_mains_hz(double frequency_hz)
{
    const double mains_hz[] = {50, 60, 100, 120};
    double least_hz = INFINITY;
    for (size_t i = 0; i < COUNT_OF(mains_hz); i++)
        least_hz = fmin(least_hz, fabs(frequency_hz - mains_hz[i]));
    return least_hz;
}

bool line_is_near_mains(double line_hz)
{
    return from_mains_hz(line_hz) < NEAR_MAINS_HZ;
}

bool light_has_near_tone(const struct learnt_light *light)
{
    for (const struct tone *tone = light->tones; tone < light->tones + light->tone_count; tone++) {
        /* The model always has the frame rate, so no tone there can hide in the line. */
        bool is_at_frame_rate =
            fabs(tone->frequency_hz - 2 * light->line_hz) * light->seen_s < TONE_GAP_BINS;
        if (fabs(tone->frequency_hz - light->line_hz) < 2 * LEAK_HALF_HZ &&
            tone->amplitude > NEAR_TONE_SHARE && !is_at_frame_rate)
            return true;
    }
    return false;
}

struct tone light_rival(const struct learnt_light *light, double refresh_hz)
{
    struct tone rival = {0};
    for (int k = 0; k < light->tone_count; k++) {
        struct tone tone = light->tones[k];
        if (tone.amplitude > rival.amplitude &&
            from_mains_hz(tone.frequency_hz) >= MAINS_TOLERANCE * tone.frequency_hz &&
            !rate_is_other(tone.frequency_hz, INFINITY, refresh_hz))
            rival = tone;
    }
    return rival;
}

void light_describe(const struct learnt_light *light, char *out, size_t size)
{
    const struct tone *worst = NULL;
    double worst_share = 0;
    for (int k = 0; k < light->tone_count; k++) {
        double share =
            light->tones[k].amplitude * light_leak_share(light, light->tones[k].frequency_hz);
        if (share > worst_share) {
            worst = &light->tones[k];
            worst_share = share;
        }
    }
    text_format(out, size, "noise of %.2g points in a second's reading", light->noise_percent);
    if (worst && PERCENT_PER_SHARE * worst_share > 3 * light->noise_percent)
        text_append(out, size, ", and a line of %.*g %% at %.0f Hz", worst->amplitude < 0.9 ? 2 : 3,
                    100 * worst->amplitude, worst->frequency_hz);
}
