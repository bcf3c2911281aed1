project(
  'buddyfs',
  'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>= 0.61',
  default_options: ['c_std=c11', 'warning_level=2', 'buildtype=debugoptimized'],
)

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE',
  '-D_FILE_OFFSET_BITS=64',
  '-DBUDDYFS_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wconversion',
    '-Wformat=2',
    '-Wmissing-prototypes',
    '-Wpointer-arith',
    '-Wshadow',
    '-Wstrict-prototypes',
    '-Wundef',
    '-Wvla',
    '-Wwrite-strings',
    '-Wno-missing-field-initializers',
    '-fno-semantic-interposition',
  ),
  language: 'c',
)

threads = dependency('threads')
math = cc.find_library('m', required: false)
xxhash = dependency('libxxhash', version: '>= 0.8')
zlib = dependency('zlib')
uuid = dependency('uuid')
blkid = dependency('blkid')
libarchive = dependency('libarchive')
jansson = dependency('jansson')
fuse = dependency('fuse3', version: '>= 3.14', required: get_option('fuse'))
cmocka = dependency('cmocka', required: get_option('tests'))

pkgconfig = import('pkgconfig')
includes = include_directories('src', 'src/include')

subdir('src')
subdir('mkfs')
subdir('fsck')
if fuse.found()
  subdir('fuse')
endif
subdir('docs')
if cmocka.found()
  subdir('tests')
endif
