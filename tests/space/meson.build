test(
  'space',
  executable('test_space', 'test_space.c', dependencies: fixture_dep),
  timeout: 300,
)
