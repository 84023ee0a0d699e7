unit_tests = files(
  'runner.c', 'test_beat.c', 'test_few_writes.c', 'test_fixture.c', 'test_measure.c', 'test_limits.c', 'test_run.c', 'test_verify.c', 'test_voltage.c',
)
