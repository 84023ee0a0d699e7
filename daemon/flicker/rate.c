#include "daemon/flicker/rate.h"

#include "daemon/flicker/spectrum.h"

#include <math.h>

#define STRONG_PERCENT 3
#define RATE_TOLERANCE 0.12

bool flicker_find_other_rate(const struct waveform *waveform, double refresh_hz, double *other_hz,
                             struct error *error)
{
    struct spectrum *spectrum = spectrum_new(waveform, TAPER_HANN, error);
    if (!spectrum)
        return false;
    double line_hz = refresh_hz / 2;
    /* Hum and the frame rate's own line bend any peak within two bins of them. */
    double high_hz =
        fmin(fmin(1.7 * line_hz, refresh_hz - spectrum->bin_hz / 2), 100 - 2 * spectrum->bin_hz);
    struct tone tone;
    bool is_other = high_hz > line_hz &&
                    spectrum_strongest(spectrum, 0.6 * line_hz, high_hz, &tone) &&
                    200 * tone.amplitude / spectrum->mean > STRONG_PERCENT &&
                    fabs(tone.frequency_hz / line_hz - 1) > RATE_TOLERANCE;
    *other_hz = is_other ? 2 * tone.frequency_hz : 0;
    spectrum_free(spectrum);
    return true;
}
