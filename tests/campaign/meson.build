# repeats.c remembers the results of these functions.
wraps = []
foreach name : ['sim_light_sample', 'flicker_fit_dwells', 'valley_fit', 'belief_form',
                'search_summarize']
  wraps += '-Wl,--wrap=' + name
endforeach
fault_campaign = executable('fault-campaign', 'faults.c', 'jobs.c', 'judge.c', 'memo.c',
  'repeats.c', 'trial.c', dependencies: core, link_args: wraps)
test('fault-campaign-memo', executable('check-memo', 'check_memo.c', 'memo.c', dependencies: core))
test('fault-campaign', fault_campaign, args: ['--quick', '--jobs', '2'], timeout: 600)
if get_option('b_sanitize') == 'none'
  # A dip at one moment of this counter's recount makes a wrong stored code agree with itself.
  test('fault-campaign-recount', fault_campaign, timeout: 600,
    args: ['--sensor', 'pm103', '--chip', 'isl45042', '--panel', 'dead_eeprom', '--fault', 'late_dip'])
  # Power dips come closest to a false pass, and a CA-410 run is short enough for them all.
  test('fault-campaign-dips', fault_campaign, args: ['--sensor', 'ca410', '--fault', 'dip',
    '--voltmeter', 'no'],
    timeout: 600)
  test('fault-campaign-voltmeter', fault_campaign, args: ['--sensor', 'ca410', '--fault', 'dip',
    '--chip', 'isl45042-voltmeter', '--panel', 'dead_eeprom'], timeout: 600)
endif

# Preloaded into the daemon by outages.py, to fail its disk and step its clock.
shared_module('sabotage', 'sabotage.c', override_options: ['b_sanitize=none'])
