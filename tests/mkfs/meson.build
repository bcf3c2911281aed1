mkfs_test_programs = [
  mkfs_exe,
  buddyfs_exe,
  fsck_exe,
  executable(
    'make_hostile',
    'make_hostile.c',
    dependencies: fixture_dep,
    link_args: '-Wl,--wrap=node_verify',
  ),
]
if fuse.found()
  mkfs_test_programs += mount_exe
endif

foreach name : ['archives', 'build', 'devtable', 'reproducible', 'safety', 'verbs']
  test(
    'mkfs-' + name,
    python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    depends: mkfs_test_programs,
    suite: 'mkfs',
    timeout: 300,
  )
endforeach
