device_needs = [base_dep, threads]
device_lib = static_library(
  'device',
  'device.c',
  'erase.c',
  'file.c',
  'holder.c',
  'kernel_mount.c',
  'lock.c',
  'loop.c',
  'memory.c',
  'overlay.c',
  'range.c',
  'supplied.c',
  dependencies: device_needs,
)
device_dep = declare_dependency(link_with: device_lib, dependencies: device_needs)
