# For any test that wants power cuts: see powercut.h.
powercut_dep = declare_dependency(
  link_with: static_library('powercut', 'layer.c', 'powercut.c', dependencies: fixture_dep),
  include_directories: '.',
  dependencies: fixture_dep,
)

test(
  'crash-defrag',
  executable('test_defrag', 'test_defrag.c', dependencies: [fsck_dep, powercut_dep]),
  suite: 'crash',
  timeout: 600,
)
