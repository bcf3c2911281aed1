disk_args = []
if cc.has_function('XXH3_64bits_dispatch', dependencies: xxhash) and cc.has_header(
  'xxh_x86dispatch.h',
  dependencies: xxhash,
)
  disk_args += '-DHAVE_XXH_DISPATCH'
endif

disk_lib = static_library(
  'disk',
  'bytes.c',
  'checksum.c',
  'device.c',
  'error.c',
  'file.c',
  'geometry.c',
  'header.c',
  'io.c',
  'item.c',
  'lock.c',
  'loop.c',
  'memory.c',
  'node.c',
  'runs.c',
  'summary.c',
  'super.c',
  'table.c',
  c_args: disk_args,
  dependencies: [buddy_dep, xxhash, threads],
)
disk_dep = declare_dependency(link_with: disk_lib, dependencies: [buddy_dep, threads])
