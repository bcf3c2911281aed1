listing_dep = declare_dependency(
  link_with: static_library('listing', 'listing.c', 'pipe.c', dependencies: workload_dep),
  include_directories: '.',
  dependencies: workload_dep,
)

foreach name : ['history', 'stream']
  test(
    'versions-' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: listing_dep),
    suite: 'crash',
    timeout: 600,
  )
endforeach

test(
  'versions-commands',
  python,
  args: files('test_commands.py'),
  env: python_env,
  depends: all_programs,
  suite: 'cli',
  timeout: 300,
)
