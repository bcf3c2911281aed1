tree_lib = static_library(
  'tree',
  'balance.c',
  'cache.c',
  'compare.c',
  'cursor.c',
  'path.c',
  'plan.c',
  'scan.c',
  'sweep.c',
  'tree.c',
  'write.c',
  dependencies: space_dep,
)
tree_dep = declare_dependency(link_with: tree_lib, dependencies: space_dep)
