test(
  'fuse-spin',
  executable(
    'test_spin',
    'test_spin.c',
    '../../fuse/loop/load.c',
    '../../fuse/loop/spin.c',
    include_directories: [includes, include_directories('../../fuse')],
    dependencies: cmocka,
  ),
  suite: 'fuse',
)

# Without libfuse these still run, to say that they skipped.
foreach name : [
  'access',
  'cache',
  'command',
  'content',
  'durability',
  'freeze',
  'full',
  'hangs',
  'host',
  'loop',
  'metadata',
  'permissions',
  'recovery',
  'requests',
  'round_trip',
  'snapshots',
  'trim',
]
  test(
    'fuse-' + name.replace('_', '-'),
    python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    depends: [buddyfs_exe, flush_gate, fsck_exe, mkfs_exe, get_variable('mount_exe', [])],
    suite: 'fuse',
    timeout: 600,
  )
endforeach
