mount_sources = files(
  'attributes.c',
  'committer.c',
  'content.c',
  'descriptors.c',
  'fakeroot.c',
  'freezer.c',
  'handshake.c',
  'holes.c',
  'host.c',
  'ioctl.c',
  'lifeline.c',
  'listing.c',
  'load.c',
  'loop.c',
  'main.c',
  'names.c',
  'operations.c',
  'owners.c',
  'privileges.c',
  'remount.c',
  'reply.c',
  'seek.c',
  'server.c',
  'session.c',
  'settings.c',
  'spin.c',
  'xattrs.c',
)

mount_exe = executable(
  'mount.buddyfs',
  mount_sources,
  c_args: ['-DFUSE_USE_VERSION=312', library_time_args],
  dependencies: [buddyfs_dep, cli_dep, fuse, threads],
  install: true,
  install_dir: get_option('sbindir'),
)

# mount(8) finds a helper by the type's name, and looks only in /sbin, not in /usr/local/sbin.
helper_links = {
  'mount.fuse.buddyfs': 'mount.buddyfs',
  'umount.fuse.buddyfs': bin_from_sbin / 'buddyfs',
}
foreach name, target : helper_links
  install_symlink(name, pointing_to: target, install_dir: get_option('sbindir'))
endforeach
if prefix == '/usr/local' and sbindir.startswith('/usr/local/')
  foreach name : ['mount.buddyfs'] + helper_links.keys()
    install_symlink(name, pointing_to: sbindir / name, install_dir: '/sbin')
  endforeach
endif
