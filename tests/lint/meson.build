test(
  'lint-layers',
  python,
  args: files('test_layers.py'),
  env: python_env,
  depends: all_programs,
  suite: 'once',
  timeout: 120,
)
