space_lib = static_library(
  'space',
  'group.c',
  'place.c',
  'reserve.c',
  'search.c',
  'slot.c',
  'space.c',
  dependencies: disk_dep,
)
space_dep = declare_dependency(link_with: space_lib, dependencies: disk_dep)
