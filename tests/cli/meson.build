test('cli-escaping', executable('test_escaping', 'test_escaping.c', dependencies: [cli_dep, cmocka]))
test('cli-options', python, args: files('test_options.py'), env: python_env, depends: all_programs)
