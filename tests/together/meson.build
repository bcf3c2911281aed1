test(
  'together-commands',
  python,
  args: files('test_commands.py'),
  env: python_env,
  depends: all_programs,
  suite: 'cli',
  timeout: 300,
)
