erofs_lib = static_library(
  'erofs',
  'directory.c',
  'encoded.c',
  'file.c',
  'plan.c',
  'shape.c',
  'stream.c',
  'super.c',
  'writer.c',
  dependencies: device_dep,
)
erofs_dep = declare_dependency(link_with: erofs_lib, dependencies: device_dep)
