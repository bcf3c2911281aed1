# For any test that wants power cuts: see powercut.h.
powercut_dep = declare_dependency(
  link_with: static_library(
    'powercut',
    'heap.c',
    'layer.c',
    'powercut.c',
    c_args: '-DADDRESS_SANITIZED=@0@'.format(get_option('b_sanitize').contains('address').to_int()),
    dependencies: fixture_dep,
  ),
  link_args: '-Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=free',
  include_directories: '.',
  dependencies: fixture_dep,
)

# Where time_t was narrow once, glibc has other names for the calls that take a wide one.
clock_wraps = []
foreach function : ['clock_gettime', 'pthread_cond_timedwait']
  clock_wraps += '-Wl,--wrap=' + function
  if narrow_libraries
    clock_wraps += '-Wl,--wrap=__@0@64,--defsym=__wrap___@0@64=__wrap_@0@'.format(function)
  endif
endforeach

workload_dep = declare_dependency(
  link_with: static_library(
    'workload',
    'clock.c',
    'compare.c',
    'history.c',
    'model.c',
    'noise.c',
    'ops_attributes.c',
    'ops_data.c',
    'ops_import.c',
    'ops_names.c',
    'ops_settings.c',
    'ops_sharing.c',
    'ops_snapshots.c',
    'ops_volume.c',
    'setup.c',
    'spans.c',
    'survey.c',
    'syncers.c',
    'watcher.c',
    'workload.c',
    c_args: '-DSANITIZED=@0@'.format((get_option('b_sanitize') != 'none').to_int()),
    dependencies: [powercut_dep, tools_dep],
  ),
  link_args: clock_wraps,
  dependencies: [powercut_dep, tools_dep],
)

# Each test, with the functions that it puts itself in front of.
foreach name, wrapped : {
  'corners': [],
  'damage': [],
  'defrag': [],
  'faults': ['area_blank'],
  'model': [],
  'powercut': [
    'space_defer',
    'ownership_rule',
    'area_blank',
    'backlog_write_out',
    'place_nodes',
    'pthread_mutex_lock',
    'pthread_cond_wait',
  ],
  'threads': [],
  'trim': [],
  'view': ['view_withdraw', 'erofs_super_prepare'],
}
  wraps = []
  foreach function : wrapped
    wraps += '-Wl,--wrap=' + function
  endforeach
  test(
    'crash-' + name,
    executable('test_' + name, 'test_' + name + '.c', link_args: wraps, dependencies: workload_dep),
    suite: 'crash',
    timeout: 600,
    priority: 1,
  )
endforeach
