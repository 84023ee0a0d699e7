sources += files(
  'dwells.c', 'learnt_light.c', 'line.c', 'low_pass.c', 'metrics.c', 'model.c', 'noise.c',
  'rate.c', 'series.c', 'spectrum.c', 'taper.c', 'tones.c',
)
