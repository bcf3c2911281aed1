# For end-to-end tests: test(NAME, python, args: files('test_x.py'), env: python_env, depends: ...)
python = find_program('python3')
python_env = environment({
  'BUDDYFS_BUILD': meson.project_build_root(),
  'PYTHONDONTWRITEBYTECODE': '1',
  'PYTHONPATH': [meson.current_source_dir(), meson.current_source_dir() / '../format'],
})

fixture_dep = declare_dependency(
  link_with: static_library('fixture', 'fixture.c', 'texts.c', dependencies: [buddyfs_dep, cmocka]),
  include_directories: '.',
  dependencies: [buddyfs_dep, text_dep, cmocka],
)

flush_gate = shared_module('flush_gate', 'flush_gate.c', override_options: ['b_sanitize=none'])
