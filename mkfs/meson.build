mkfs_exe = executable(
  'mkbuddyfs',
  'main.c',
  'request.c',
  dependencies: [cli_dep, tools_dep, uuid],
  install: true,
)

# mkfs(8) runs mkfs.TYPE from the administrator's PATH.
install_symlink(
  'mkfs.buddyfs',
  pointing_to: bin_from_sbin / 'mkbuddyfs',
  install_dir: get_option('sbindir'),
)
