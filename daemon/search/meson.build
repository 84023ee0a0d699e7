sources += files(
  'belief.c', 'curve.c', 'fit.c', 'prior.c', 'regression.c', 'replay.c', 'samples.c', 'scan.c',
  'signed.c', 'swing.c', 'valley.c', 'watch.c',
)
