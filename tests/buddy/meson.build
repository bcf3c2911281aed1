# These link the shared library, so they also show that it exports the whole interface.
buddy_shared_dep = declare_dependency(link_with: libbuddy, include_directories: includes)
buddy_fixture = static_library('buddy_fixture', 'fixture.c', dependencies: [cmocka, buddy_shared_dep])

foreach name : ['scheme', 'kin', 'blocks', 'invariants', 'saved']
  test(
    'buddy-' + name,
    executable(
      'test_' + name,
      'test_' + name + '.c',
      link_with: buddy_fixture,
      dependencies: [cmocka, buddy_shared_dep],
    ),
    suite: 'buddy',
    timeout: 600,
  )
endforeach

test('buddy-example', executable('example', 'example.c', dependencies: buddy_shared_dep), suite: 'buddy')
