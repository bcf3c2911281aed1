space_lib = static_library(
  'space',
  'discard.c',
  'group.c',
  'homes.c',
  'nodes.c',
  'packed.c',
  'place.c',
  'reserve.c',
  'search.c',
  'slot.c',
  'space.c',
  'spread.c',
  'whole.c',
  dependencies: format_dep,
)
space_dep = declare_dependency(link_with: space_lib, dependencies: format_dep)
