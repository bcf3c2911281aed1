foreach name : ['figures']
  test(
    'frag-' + name,
    executable('test_' + name, 'test_@0@.c'.format(name), dependencies: [aging_dep, cmocka]),
    suite: 'frag',
    timeout: 300,
  )
endforeach
