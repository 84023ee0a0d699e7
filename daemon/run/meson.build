sources += files(
  'choose.c', 'few_writes.c', 'fixture.c', 'light_proof.c', 'look.c', 'measure.c', 'panel.c',
  'readout.c', 'rounds.c', 'run.c', 'tuning.c', 'verify.c', 'voltage.c',
)
