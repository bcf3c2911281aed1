fsck_exe = executable(
  'fsck.buddyfs',
  'main.c',
  'print.c',
  dependencies: [cli_dep, tools_dep],
  install: true,
  install_dir: get_option('sbindir'),
)
