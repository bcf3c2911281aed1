foreach name : ['build', 'file', 'names', 'open', 'space', 'tree', 'xattr']
  test(
    'core-' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: fixture_dep),
    timeout: 300,
  )
endforeach
