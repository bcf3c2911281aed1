foreach name : ['archives', 'devtable']
  test(
    'transfer-' + name,
    python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    depends: all_programs,
    suite: 'transfer',
    timeout: 300,
  )
endforeach
