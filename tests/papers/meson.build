test(
  'papers-simulators',
  executable('test_simulators', 'test_simulators.c', dependencies: [papers_dep, cmocka]),
  timeout: 300,
)

foreach name : ['papers', 'commands']
  test(
    'papers-' + name,
    python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    depends: [buddyfs_exe, mkfs_exe],
    timeout: 900,
  )
endforeach
