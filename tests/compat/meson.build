foreach name : ['images', 'interface']
  test(
    'compat-' + name,
    python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    depends: [all_programs, libbuddy, libbuddyfs],
    timeout: 300,
  )
endforeach
