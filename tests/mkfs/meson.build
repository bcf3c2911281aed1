foreach name : ['build', 'containers', 'dedup', 'reproducible', 'safety', 'zstd']
  test(
    'mkfs-' + name,
    python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    depends: all_programs,
    suite: 'mkfs',
    timeout: 300,
  )
endforeach
