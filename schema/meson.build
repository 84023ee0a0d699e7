embedded_files += files(
  '001_runs.sql', 'openapi.json', 'recipe.schema.json', 'settings.schema.json',
)
