subdir('fuzz')
subdir('campaign')
subdir('benchmark')

criterion = dependency('criterion', required: get_option('tests'), include_type: 'system')
if not criterion.found()
  subdir_done()
endif

# Without these, Criterion reports a leak or undefined behaviour and still exits with 0.
add_test_setup('default', is_default: true, env: {
  'ASAN_OPTIONS': 'abort_on_error=1', 'UBSAN_OPTIONS': 'halt_on_error=1:print_stacktrace=1'})

test_base = declare_dependency(dependencies: [core, criterion],
  compile_args: '-DSOURCE_ROOT="@0@"'.format(meson.project_source_root()))
support = static_library('support', dependencies: test_base, sources: [
  'support/bay.c', 'support/sample_record.c', 'support/scratch.c',
])

# One job each: Criterion's runner leaks when tests with different timeouts overlap.
areas = {
  'api': [
    'unit/api/test_description.c', 'unit/api/test_hub.c', 'unit/api/test_peers.c',
    'unit/api/test_query.c', 'unit/api/test_readers.c',
  ],
  'common': [
    'unit/common/test_encoding.c', 'unit/common/test_json_write.c', 'unit/common/test_text.c',
    'unit/common/test_timestamp.c',
  ],
  'config': [
    'unit/config/test_json_read.c', 'unit/config/test_recipe.c', 'unit/config/test_recipe_book.c',
    'unit/config/test_settings.c',
  ],
  'doctor': [
    'unit/doctor/test_doctor.c',
  ],
  'flicker': [
    'unit/flicker/light.c', 'unit/flicker/test_line.c', 'unit/flicker/test_metrics.c',
    'unit/flicker/test_spectrum.c',
  ],
  'hw': [
    'unit/hw/tap.c', 'unit/hw/test_adapter.c', 'unit/hw/test_calibrator.c', 'unit/hw/test_chip.c',
    'unit/hw/test_counter.c', 'unit/hw/test_i2c.c', 'unit/hw/test_i2c_chips.c',
    'unit/hw/test_replies.c', 'unit/hw/test_sensors.c',
  ],
  'run': [
    'unit/run/runner.c', 'unit/run/test_run.c', 'unit/run/test_verify.c',
  ],
  'search': [
    'unit/search/test_search.c',
  ],
  'sim': [
    'unit/sim/test_adapter.c', 'unit/sim/test_ca410.c', 'unit/sim/test_counters.c',
    'unit/sim/test_i2c.c', 'unit/sim/test_lots.c', 'unit/sim/test_pm103.c', 'unit/sim/wire.c',
  ],
  'store': [
    'unit/store/log.c', 'unit/store/test_audit.c', 'unit/store/test_failing_disk.c',
    'unit/store/test_format.c', 'unit/store/test_reader.c', 'unit/store/test_record_json.c',
    'unit/store/test_runs.c', 'unit/store/test_stats.c',
  ],
  'tools': [
    'unit/tools/test_design.c',
  ],
  'usb': [
    'unit/usb/stand_in.c', 'unit/usb/test_serial.c', 'unit/usb/test_usb.c',
  ],
  'workers': [
    'unit/workers/line.c', 'unit/workers/test_admission.c', 'unit/workers/test_demo.c',
    'unit/workers/test_hands_free.c', 'unit/workers/test_interlocks.c', 'unit/workers/test_jobs.c',
    'unit/workers/test_recovery.c', 'unit/workers/test_runs.c',
  ],
}
foreach area, tests : areas
  test(area, executable('test-' + area, tests, link_with: support, dependencies: test_base),
    args: '--jobs=1', timeout: 900)
endforeach
