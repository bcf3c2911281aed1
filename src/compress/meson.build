compress_lib = static_library(
  'compress',
  'chunk.c',
  'codec_zlib.c',
  'noise.c',
  'tracer.c',
  zstd.found() ? ['codec_zstd.c', 'dictionary.c', 'excerpts.c'] : 'without_zstd.c',
  dependencies: [format_dep, zlib, zstd],
)
compress_dep = declare_dependency(link_with: compress_lib, dependencies: format_dep)
