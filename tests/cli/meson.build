test('cli-escaping', executable('test_escaping', 'test_escaping.c', dependencies: [cli_dep, cmocka]))

make_hostile = executable(
  'make_hostile',
  'make_hostile.c',
  dependencies: fixture_dep,
  link_args: '-Wl,--wrap=node_verify',
)

foreach name : [
  'compress',
  'editing',
  'files',
  'growth',
  'import',
  'jobs',
  'mistakes',
  'options',
  'parts',
  'reaching',
  'run',
]
  test(
    'cli-' + name,
    python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    depends: [all_programs, make_hostile],
    suite: 'cli',
    timeout: 300,
  )
endforeach
