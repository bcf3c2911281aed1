test(
  'compress-chunks',
  executable('test_chunks', 'test_chunks.c', dependencies: fixture_dep),
  suite: 'compress',
)
