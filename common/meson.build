sources += files(
  'clock.c', 'embedded.c', 'encoding.c', 'error.c', 'json_write.c', 'log.c', 'random.c', 'text.c',
  'timestamp.c',
)
