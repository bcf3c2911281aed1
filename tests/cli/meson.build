test('cli-escaping', executable('test_escaping', 'test_escaping.c', dependencies: [cli_dep, cmocka]))

foreach name : ['mistakes', 'options']
  test(
    'cli-' + name,
    python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    depends: all_programs,
  )
endforeach
