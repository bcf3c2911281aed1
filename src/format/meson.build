format_args = []
if cc.has_function('XXH3_64bits_dispatch', dependencies: xxhash) and cc.has_header(
  'xxh_x86dispatch.h',
  dependencies: xxhash,
)
  format_args += '-DHAVE_XXH_DISPATCH'
endif

format_needs = [buddy_dep, device_dep, xxhash]
format_lib = static_library(
  'format',
  'checksum.c',
  'foreign.c',
  'geometry.c',
  'header.c',
  'item.c',
  'journal.c',
  'node.c',
  'noise.c',
  'pending.c',
  'refcounts.c',
  'settings.c',
  'snapshot.c',
  'summary.c',
  'super.c',
  c_args: format_args,
  dependencies: format_needs,
)
format_dep = declare_dependency(link_with: format_lib, dependencies: format_needs)
