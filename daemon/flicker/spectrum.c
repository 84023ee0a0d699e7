#include "daemon/flicker/spectrum.h"

#include <kiss_fftr.h>
#include <stdlib.h>

enum {
    SAMPLES_MIN = 8,
    SAMPLES_MAX = 1 << 28, /* KissFFT counts in int */
    BISECTIONS = 24,
};

/* A tone halfway between two points shows at least this share of itself, under any taper. */
static const double SCALLOP_MIN = 0.84;

/* Fills `tapered` with the weighted departures from the weighted mean. Returns the weights' sum. */
static double apply_taper(const struct waveform *waveform, struct spectrum *spectrum,
                          float *tapered)
{
    struct phasor position = taper_start(waveform->count);
    double weights = 0;
    double sum = 0;
    for (size_t i = 0; i < waveform->count; i++) {
        double weight = taper_next(spectrum->taper, &position);
        tapered[i] = (float)weight;
        weights += weight;
        sum += weight * waveform->samples[i];
    }
    spectrum->mean = sum / weights;
    for (size_t i = 0; i < waveform->count; i++)
        tapered[i] *= (float)(waveform->samples[i] - spectrum->mean);
    return weights;
}

static bool transform(const struct waveform *waveform, int size, struct spectrum *spectrum,
                      struct error *error)
{
    float *tapered = calloc((size_t)size, sizeof *tapered);
    kiss_fft_cpx *points = calloc(spectrum->count, sizeof *points);
    kiss_fftr_cfg plan = kiss_fftr_alloc(size, 0, NULL, NULL);
    bool allocated = tapered && points && plan;
    if (allocated) {
        double scale = 2 / apply_taper(waveform, spectrum, tapered);
        kiss_fftr(plan, tapered, points);
        for (size_t i = 0; i < spectrum->count; i++) {
            double real = points[i].r;
            double imaginary = points[i].i;
            spectrum->amplitudes[i] = (float)(scale * sqrt(real * real + imaginary * imaginary));
        }
    }
    kiss_fftr_free(plan);
    free(points);
    free(tapered);
    return allocated || error_set(error, ERROR_SYSTEM, "out of memory");
}

struct spectrum *spectrum_new(const struct waveform *waveform, enum taper taper,
                              struct error *error)
{
    if (waveform->count < SAMPLES_MIN || waveform->count > SAMPLES_MAX) {
        error_set(error, ERROR_INPUT, "a spectrum needs %d to %d samples, not %zu", SAMPLES_MIN,
                  SAMPLES_MAX, waveform->count);
        return NULL;
    }
    int size = kiss_fftr_next_fast_size_real((int)waveform->count);
    size_t count = (size_t)size / 2 + 1;
    struct spectrum *spectrum = allocate(1, sizeof *spectrum + count * sizeof(float), error);
    if (!spectrum)
        return NULL;
    spectrum->step_hz = waveform->rate_hz / size;
    spectrum->bin_hz = waveform->rate_hz / (double)waveform->count;
    spectrum->taper = taper;
    spectrum->count = count;
    if (!transform(waveform, size, spectrum, error)) {
        spectrum_free(spectrum);
        return NULL;
    }
    return spectrum;
}

void spectrum_free(struct spectrum *spectrum)
{
    free(spectrum);
}

static double response_at(const struct spectrum *spectrum, double points)
{
    return taper_response(spectrum->taper, points * spectrum->step_hz / spectrum->bin_hz);
}

bool spectrum_tone_at(const struct spectrum *spectrum, size_t index, struct tone *tone)
{
    if (index == 0 || index + 1 >= spectrum->count)
        return false;
    double below = spectrum->amplitudes[index - 1];
    double peak = spectrum->amplitudes[index];
    double above = spectrum->amplitudes[index + 1];
    if (!(peak > below && peak >= above))
        return false;

    /* The tone lies where the taper would give the larger neighbour the share that it has. */
    double share = fmax(below, above) / peak;
    double low = 0;
    double high = 0.5;
    for (int i = 0; i < BISECTIONS; i++) {
        double middle = (low + high) / 2;
        if (response_at(spectrum, 1 - middle) < share * response_at(spectrum, middle))
            low = middle;
        else
            high = middle;
    }
    tone->frequency_hz = ((double)index + (above > below ? low : -low)) * spectrum->step_hz;
    tone->amplitude = peak / response_at(spectrum, low);
    return true;
}

static size_t nearest_point(const struct spectrum *spectrum, double frequency_hz)
{
    double point = round(frequency_hz / spectrum->step_hz);
    return (size_t)fmin(fmax(point, 0), (double)(spectrum->count - 1));
}

bool spectrum_strongest(const struct spectrum *spectrum, double low_hz, double high_hz,
                        struct tone *tone)
{
    struct tone best = {0};
    size_t last = nearest_point(spectrum, high_hz);
    for (size_t i = nearest_point(spectrum, low_hz); i <= last; i++) {
        struct tone found;
        if (spectrum->amplitudes[i] > SCALLOP_MIN * best.amplitude &&
            spectrum_tone_at(spectrum, i, &found) && found.amplitude > best.amplitude &&
            found.frequency_hz >= low_hz && found.frequency_hz <= high_hz)
            best = found;
    }
    *tone = best;
    return best.amplitude > 0;
}

double spectrum_band_max(const struct spectrum *spectrum, double low_hz, double high_hz)
{
    size_t first = nearest_point(spectrum, low_hz);
    size_t end = nearest_point(spectrum, high_hz);
    double largest = spectrum->amplitudes[first];
    for (size_t i = first + 1; i < end; i++)
        largest = fmax(largest, spectrum->amplitudes[i]);
    return largest;
}
