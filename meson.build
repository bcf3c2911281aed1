project(
  'buddyfs',
  'c',
  version: '0.3.0', # also in src/include/buddyfs/version.h
  license: 'MIT',
  meson_version: '>= 0.63',
  default_options: ['c_std=c11', 'warning_level=2', 'buildtype=debugoptimized'],
)

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE',
  '-D_FILE_OFFSET_BITS=64',
  '-D_TIME_BITS=64',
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
if get_option('fuzz')
  # The least that libFuzzer steers by. It costs so little that the other tests can share the build.
  add_project_arguments('-fsanitize-coverage=inline-8bit-counters,pc-table', language: 'c')
endif

# Where time_t has 32 bits unless asked otherwise, the system's libraries were built that way. Only
# the sources that exchange times with libfuse and libarchive follow them.
narrow_libraries = cc.sizeof('time_t', prefix: '#include <time.h>') == 4
library_time_args = narrow_libraries ? ['-U_TIME_BITS'] : []

if get_option('static')
  add_project_arguments('-DSTATIC_PROGRAMS', language: 'c')
endif
program_link_args = get_option('static') ? ['-static'] : []

threads = dependency('threads')
math = cc.find_library('m', required: false)
xxhash = dependency('libxxhash', version: '>= 0.8')
zlib = dependency('zlib')
zstd = dependency('libzstd', version: '>= 1.4.5', required: get_option('zstd'))
if zstd.found()
  add_project_arguments('-DHAVE_ZSTD', language: 'c')
endif
uuid = dependency('uuid')
blkid = dependency('blkid')
libarchive = dependency('libarchive')
# libarchive needs these as well.
lz4 = dependency('liblz4')
lzma = dependency('liblzma')
nettle = dependency('nettle')
unistring = cc.find_library('unistring', has_headers: 'unistr.h')
jansson = dependency('jansson')
fuse = dependency('fuse3', version: '>= 3.14', required: get_option('fuse'))
cmocka = dependency('cmocka', required: get_option('tests'))

fs = import('fs')
prefix = get_option('prefix')
bindir = prefix / get_option('bindir')
sbindir = prefix / get_option('sbindir')

# The installed links are relative, so that a prefix can be moved.
realpath = [find_program('realpath'), '-ms', '--relative-to']
bin_from_sbin = run_command(realpath, sbindir, bindir, check: true).stdout().strip()
sbin_from_bin = run_command(realpath, bindir, sbindir, check: true).stdout().strip()

static_library_command = [
  find_program('src/static-library.sh'),
  '@OUTPUT@',
  '@INPUT0@',
  find_program('objcopy'),
  find_program('ar'),
]

pkgconfig = import('pkgconfig')
includes = include_directories('src', 'src/include')

subdir('src')
subdir('mkfs')
subdir('fsck')
helpers = [fsck_exe]
if fuse.found()
  subdir('fuse')
  helpers += mount_exe
endif
subdir('docs')

all_programs = [buddyfs_exe, mkfs_exe, helpers]
alias_target('programs', all_programs)

# mount(8) and fsck(8) want their helpers in sbin, which is not on an ordinary user's PATH.
if bindir != sbindir and not fs.is_samepath(bindir, sbindir)
  foreach helper : helpers
    install_symlink(helper.name(), pointing_to: sbin_from_bin / helper.name(), install_dir: bindir)
  endforeach
endif

install_data('src/format/buddyfs.magic', install_dir: get_option('datadir') / 'buddyfs')

completions = get_option('datadir') / 'bash-completion/completions'
install_data('src/cli/completion.bash', rename: 'buddyfs', install_dir: completions)
foreach name : ['fsck.buddyfs', 'mkbuddyfs', 'mkfs.buddyfs', 'mount.buddyfs']
  install_symlink(name, pointing_to: 'buddyfs', install_dir: completions)
endforeach

if cmocka.found()
  subdir('tests')
endif
