foreach name : ['build', 'file', 'names', 'open', 'resume', 'scratch', 'snapshot', 'xattr']
  test(
    'fs-' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: fixture_dep),
    timeout: 300,
  )
endforeach
