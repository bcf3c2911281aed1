buddy_static = static_library(
  'buddy_static',
  'check.c',
  'create.c',
  'engine.c',
  'index.c',
  'layout.c',
  'load.c',
  'policy.c',
  'query.c',
  'range.c',
  'save.c',
  'scheme.c',
  'scheme_text.c',
  'tiling.c',
  'weighted.c',
  'words.c',
  include_directories: includes,
  pic: true,
)
buddy_dep = declare_dependency(link_with: buddy_static, include_directories: includes)

libbuddy = shared_library(
  'buddy',
  link_whole: buddy_static,
  link_args: '-Wl,--version-script=' + (meson.current_source_dir() / 'libbuddy.map'),
  link_depends: 'libbuddy.map',
  version: meson.project_version(),
  install: true,
)
custom_target(
  input: 'libbuddy.map',
  output: 'libbuddy.a',
  command: [static_library_command, buddy_static, '--', cc.cmd_array()],
  install: true,
  install_dir: get_option('libdir'),
)
install_headers('../include/buddyfs/buddy.h', '../include/buddyfs/version.h', subdir: 'buddyfs')
pkgconfig.generate(
  libbuddy,
  name: 'libbuddy',
  filebase: 'buddy',
  description: 'A generalized buddy allocator whose state can be saved and loaded',
)
