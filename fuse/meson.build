mount_sources = files(
  'attributes.c',
  'committer.c',
  'content.c',
  'handshake.c',
  'ioctl.c',
  'listing.c',
  'load.c',
  'loop.c',
  'main.c',
  'names.c',
  'operations.c',
  'privileges.c',
  'reply.c',
  'server.c',
  'session.c',
  'settings.c',
  'spin.c',
  'xattrs.c',
)

mount_exe = executable(
  'mount.buddyfs',
  mount_sources,
  c_args: '-DFUSE_USE_VERSION=312',
  dependencies: [buddyfs_dep, cli_dep, fuse, threads],
  install: true,
  install_dir: get_option('sbindir'),
)

# mount(8) finds a helper by the type's name, and looks only in /sbin, not in /usr/local/sbin.
mount_path = get_option('prefix') / get_option('sbindir') / 'mount.buddyfs'
install_symlink('mount.fuse.buddyfs', pointing_to: 'mount.buddyfs', install_dir: get_option('sbindir'))
if get_option('prefix') == '/usr/local' and mount_path.startswith('/usr/local/')
  foreach name : ['mount.buddyfs', 'mount.fuse.buddyfs']
    install_symlink(name, pointing_to: mount_path, install_dir: '/sbin')
  endforeach
endif
