test(
  'format-reader',
  python,
  args: files('test_reader.py'),
  env: python_env,
  depends: all_programs,
  timeout: 120,
)
