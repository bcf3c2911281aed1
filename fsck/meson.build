fsck_sources = files(
  'audit.c',
  'backups.c',
  'blocks.c',
  'check.c',
  'data.c',
  'driver.c',
  'editor.c',
  'fetch.c',
  'fsck.c',
  'inodes.c',
  'links.c',
  'listing.c',
  'problem.c',
  'rebuild.c',
  'remains.c',
  'remedy.c',
  'remedy_content.c',
  'remedy_names.c',
  'repair.c',
  'report.c',
  'scavenge.c',
  'search.c',
  'sharing.c',
  'superblock.c',
  'view.c',
  'walk.c',
)

fsck_dep = declare_dependency(
  link_with: static_library('fsck', fsck_sources, dependencies: buddyfs_dep),
  include_directories: '.',
  dependencies: buddyfs_dep,
)

fsck_exe = executable(
  'fsck.buddyfs',
  'main.c',
  'image.c',
  'print.c',
  dependencies: [fsck_dep, cli_dep],
  install: true,
  install_dir: get_option('sbindir'),
)
