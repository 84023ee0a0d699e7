executable('fill-log', 'fill_log.c', '../support/sample_record.c', dependencies: core)
