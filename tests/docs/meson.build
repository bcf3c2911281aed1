foreach name : ['examples', 'guide', 'keys', 'manual']
  test(
    'docs-' + name,
    python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    depends: all_programs,
    timeout: 120,
  )
endforeach
