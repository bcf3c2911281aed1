test(
  'tree',
  executable('test_tree', 'test_tree.c', dependencies: fixture_dep),
  timeout: 300,
)
