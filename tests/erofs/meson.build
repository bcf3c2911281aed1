foreach name : ['blkid', 'compressed', 'content', 'root', 'writers']
  test(
    'erofs-' + name,
    python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    depends: all_programs,
    suite: 'erofs',
    timeout: 300,
  )
endforeach
