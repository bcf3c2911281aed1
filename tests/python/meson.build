# These load the libraries into an interpreter that was built without sanitizers, so they run in the
# plain build alone. The tests in C make the same calls under the sanitizers.
names = ['declarations', 'paths', 'files', 'volumes', 'lifetime', 'tools', 'fsspec', 'manual']
foreach name : names
  test(
    'python-' + name,
    system_python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    depends: [all_programs, libbuddy, libbuddyfs, libbuddyfs_tools],
    suite: 'once',
    timeout: 120,
  )
endforeach
