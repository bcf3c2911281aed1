modules = files(
  '__init__.py',
  '_build.py',
  '_c.py',
  '_c_tools.py',
  '_callbacks.py',
  '_check.py',
  '_diff.py',
  '_file.py',
  '_handle.py',
  '_image.py',
  '_library.py',
  '_monitor.py',
  '_names.py',
  '_path.py',
  '_search.py',
  '_settings.py',
  '_volume.py',
  'filesystem.py',
  'py.typed',
)
if install_python
  install_data(modules, install_dir: package_dir)
endif

# A copy that uses the libraries of this build, for PYTHONPATH=build/src/python.
foreach module : modules
  configure_file(input: module, output: '@PLAINNAME@', copy: true)
endforeach
configure_file(
  input: '../libraries.txt.in',
  output: 'libraries.txt',
  configuration: {'folders': '../../buddy\n../../fs\n../../tools'},
)
