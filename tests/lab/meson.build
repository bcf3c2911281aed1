foreach name : ['simulators', 'text']
  test(
    'lab-' + name,
    executable('test_' + name, 'test_@0@.c'.format(name), dependencies: [lab_dep, cmocka]),
    timeout: 120,
  )
endforeach

foreach name : ['papers', 'verbs']
  test(
    'lab-' + name,
    python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    depends: [buddyfs_exe, mkfs_exe],
    timeout: 900,
  )
endforeach
