base_needs = [declare_dependency(include_directories: includes), math]
base_lib = static_library(
  'base',
  'blockset.c',
  'bytes.c',
  'error.c',
  'io.c',
  'ordered.c',
  'random.c',
  'runs.c',
  'table.c',
  dependencies: base_needs,
)
base_dep = declare_dependency(link_with: base_lib, dependencies: base_needs)
