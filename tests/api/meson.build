# These see what is installed and nothing else: the public headers, and the shared libraries.
both = [libbuddyfs_tools, libbuddyfs]
foreach name, libraries : {'core': [libbuddyfs], 'tools': both, 'mismatch': both}
  test(
    'api-' + name,
    executable(
      'test_' + name,
      'disk.c',
      'test_' + name + '.c',
      include_directories: '../../src/include',
      link_with: libraries,
      dependencies: [cmocka, threads],
    ),
    timeout: 300,
  )
endforeach
