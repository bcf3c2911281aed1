tools_needs = [frag_dep, fsck_dep, transfer_dep]
tools_lib = static_library(
  'tools',
  'build.c',
  'check.c',
  'export.c',
  'frag.c',
  'import.c',
  'receive.c',
  dependencies: tools_needs,
)
tools_dep = declare_dependency(link_with: tools_lib, dependencies: tools_needs)

# libbuddyfs comes before the archives, so that buddyfs_version() is its own; see handle.h.
libbuddyfs_tools = shared_library(
  'buddyfs-tools',
  link_whole: tools_lib,
  link_with: libbuddyfs,
  link_args: '-Wl,--version-script=' + (meson.current_source_dir() / 'libbuddyfs-tools.map'),
  link_depends: 'libbuddyfs-tools.map',
  dependencies: tools_needs,
  version: meson.project_version(),
  install: true,
)
below_tools = [frag_lib, transfer_lib, text_lib, check_lib, fs_lib, below_fs]
custom_target(
  input: 'libbuddyfs-tools.map',
  output: 'libbuddyfs-tools.a',
  command: [static_library_command, tools_lib, below_tools, '--', cc.cmd_array()],
  install: true,
  install_dir: get_option('libdir'),
)
install_headers('../include/buddyfs/tools.h', subdir: 'buddyfs')
pkgconfig.generate(
  name: 'libbuddyfs-tools',
  filebase: 'buddyfs-tools',
  description: 'Build, export, check and measure BuddyFS volumes',
  libraries: ['-L${libdir}', '-lbuddyfs-tools'],
  requires: 'buddyfs = ' + meson.project_version(),
  libraries_private: ['-larchive', '-lblkid', '-ljansson', '-llz4', '-llzma', '-lnettle', '-lunistring'],
)
