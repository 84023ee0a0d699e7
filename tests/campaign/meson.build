fault_campaign = executable('fault-campaign', 'faults.c', 'judge.c', 'trial.c', dependencies: core)
test('fault-campaign', fault_campaign, args: ['--quick'], timeout: 600)
