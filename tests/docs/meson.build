foreach name : ['examples', 'figures', 'guide', 'keys', 'manual', 'pages']
  test(
    'docs-' + name,
    python,
    args: files('test_@0@.py'.format(name)),
    env: python_env,
    suite: name == 'figures' ? ['once'] : [],
    depends: all_programs,
    timeout: 300,
    priority: 1, # these come late in the list, and a slow one would leave a core idle
  )
endforeach
