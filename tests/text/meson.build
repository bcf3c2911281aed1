test(
  'text',
  executable('test_text', 'test_text.c', dependencies: [papers_dep, cmocka]),
  timeout: 300,
)
