test(
  'spin',
  executable(
    'test_spin',
    'test_spin.c',
    '../../fuse/load.c',
    '../../fuse/spin.c',
    include_directories: [includes, include_directories('../../fuse')],
    dependencies: cmocka,
  ),
  suite: 'mount',
)

# Without libfuse these still run, to say that they skipped.
foreach name : [
  'command',
  'content',
  'durability',
  'full',
  'loop',
  'metadata',
  'permissions',
  'requests',
  'round_trip',
]
  test(
    'mount_' + name,
    python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    depends: [buddyfs_exe, flush_gate, fsck_exe, mkfs_exe, get_variable('mount_exe', [])],
    suite: 'mount',
    timeout: 600,
  )
endforeach
