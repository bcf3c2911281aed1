# Only so that the compilers and clang-tidy see them; the test builds them against the installed copy.
executable('example', 'example.c', link_with: libbuddyfs, include_directories: includes)
executable(
  'example_tools',
  'example_tools.c',
  link_with: [libbuddyfs_tools, libbuddyfs],
  include_directories: includes,
)

foreach name, way : {'source': 'FromSource', 'package': 'FromPackage'}
  test(
    'install-' + name,
    python,
    args: [files('test_install.py'), way],
    env: python_env,
    suite: 'install',
    timeout: 900,
  )
endforeach
