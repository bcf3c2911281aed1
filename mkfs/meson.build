mkfs_needs = [files_dep, libarchive, threads, uuid, zlib]

# All but main(), for the fuzz targets too.
mkfs_dep = declare_dependency(
  link_with: static_library(
    'mkfs',
    'batch.c',
    'devtable.c',
    'devtable_apply.c',
    'importer.c',
    'output.c',
    'pax.c',
    'pipeline.c',
    'probe.c',
    'request.c',
    'stream.c',
    'target.c',
    'unpack.c',
    dependencies: mkfs_needs,
  ),
  include_directories: include_directories('.'),
  dependencies: mkfs_needs,
)

mkfs_exe = executable('mkbuddyfs', 'main.c', dependencies: mkfs_dep, install: true)

# mkfs(8) runs mkfs.TYPE from the administrator's PATH.
install_symlink(
  'mkfs.buddyfs',
  pointing_to: get_option('prefix') / get_option('bindir') / 'mkbuddyfs',
  install_dir: get_option('sbindir'),
)
