cli_sources = files(
  'json.c',
  'options.c',
  'output.c',
  'progress.c',
  'report.c',
  'values.c',
)
cli_needs = [lab_dep, jansson]

cli_dep = declare_dependency(
  link_with: static_library('cli', cli_sources, dependencies: cli_needs),
  dependencies: cli_needs,
)

verb_sources = files(
  # Images

  # Files in an image

  # Fragmentation

  # The laboratory
  'verbs/model.c',
  'verbs/sim.c',
  'verbs/tailor.c',
)

buddyfs_exe = executable(
  'buddyfs',
  'main.c',
  verb_sources,
  dependencies: [cli_dep],
  install: true,
)
