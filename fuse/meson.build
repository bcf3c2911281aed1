mount_sources = files(
  'main.c',
  'access/fakeroot.c',
  'access/owners.c',
  'access/privileges.c',
  'cache/fetch.c',
  'cache/holes.c',
  'cache/mtime.c',
  'cache/pages.c',
  'cache/refusal.c',
  'control/freezer.c',
  'control/ioctls.c',
  'control/mount_points.c',
  'loop/load.c',
  'loop/loop.c',
  'loop/spin.c',
  'mount/descriptors.c',
  'mount/lifeline.c',
  'mount/remount.c',
  'mount/session.c',
  'mount/settings.c',
  'requests/attributes.c',
  'requests/content.c',
  'requests/handshake.c',
  'requests/listing.c',
  'requests/names.c',
  'requests/operations.c',
  'requests/reply.c',
  'requests/seek.c',
  'requests/xattrs.c',
  'server/committer.c',
  'server/compressors.c',
  'server/host.c',
  'server/recording.c',
  'server/server.c',
)

mount_exe = executable(
  'mount.buddyfs',
  mount_sources,
  c_args: ['-DFUSE_USE_VERSION=312', library_time_args],
  include_directories: '.',
  dependencies: [buddyfs_dep, cli_dep, frag_dep, fuse, threads],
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
