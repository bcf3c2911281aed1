# The system's Python comes first, since one in a user's PATH would not look under the prefix.
system_python = find_program('/usr/bin/python3', 'python3', required: false)
python_dir = get_option('python_dir')
if python_dir == '' and system_python.found()
  python_dir = run_command(system_python, '-I', files('site_folder.py'), prefix, check: true)
  python_dir = python_dir.stdout().strip()
endif
install_python = python_dir != '' and python_dir != 'no'
package_dir = prefix / python_dir / 'buddyfs'

subdir('buddyfs')

if install_python
  libdir_from_package = run_command(realpath, package_dir, prefix / get_option('libdir'), check: true)
  configure_file(
    input: 'libraries.txt.in',
    output: 'libraries.txt',
    configuration: {'folders': libdir_from_package.stdout().strip()},
    install_dir: package_dir,
  )
  metadata = configure_file(
    input: 'metadata/METADATA.in',
    output: 'METADATA',
    configuration: {'version': meson.project_version()},
  )
  install_data(
    [metadata, 'metadata/entry_points.txt'],
    install_dir: python_dir / 'buddyfs-@0@.dist-info'.format(meson.project_version()),
  )
endif
