foreach name : ['stats', 'placement']
  test(
    'frag-' + name,
    executable(
      'test_' + name,
      'test_@0@.c'.format(name),
      dependencies: [frag_dep, cmocka, fixture_dep],
    ),
    suite: 'frag',
    timeout: 300,
  )
endforeach

foreach name : ['age', 'defrag', 'fit', 'frag', 'page', 'record']
  test(
    'frag-' + name,
    python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    depends: [buddyfs_exe, flush_gate, fsck_exe, mkfs_exe, get_variable('mount_exe', [])],
    suite: 'frag',
    timeout: 600,
  )
endforeach
