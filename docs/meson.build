install_man(
  'man/buddyfs-age.1',
  'man/buddyfs-cat.1',
  'man/buddyfs-chmod.1',
  'man/buddyfs-chown.1',
  'man/buddyfs-compress.1',
  'man/buddyfs-dedup.1',
  'man/buddyfs-defrag.1',
  'man/buddyfs-diff.1',
  'man/buddyfs-export.1',
  'man/buddyfs-extract.1',
  'man/buddyfs-frag.1',
  'man/buddyfs-freeze.1',
  'man/buddyfs-import.1',
  'man/buddyfs-info.1',
  'man/buddyfs-ln.1',
  'man/buddyfs-ls.1',
  'man/buddyfs-mkdir.1',
  'man/buddyfs-mknod.1',
  'man/buddyfs-model.1',
  'man/buddyfs-mv.1',
  'man/buddyfs-put.1',
  'man/buddyfs-receive.1',
  'man/buddyfs-resize.1',
  'man/buddyfs-rm.1',
  'man/buddyfs-rollback.1',
  'man/buddyfs-run.1',
  'man/buddyfs-send.1',
  'man/buddyfs-sim.1',
  'man/buddyfs-snapshot.1',
  'man/buddyfs-stat.1',
  'man/buddyfs-tailor.1',
  'man/buddyfs-trim.1',
  'man/buddyfs-tune.1',
  'man/buddyfs-umount.1',
  'man/buddyfs-xattr.1',
  'man/buddyfs.1',
  'man/fsck.buddyfs.8',
  'man/mkbuddyfs.8',
)
install_symlink(
  'mkfs.buddyfs.8',
  pointing_to: 'mkbuddyfs.8',
  install_dir: get_option('mandir') / 'man8',
)
if fuse.found()
  install_man('man/mount.buddyfs.8')
  install_symlink(
    'mount.fuse.buddyfs.8',
    pointing_to: 'mount.buddyfs.8',
    install_dir: get_option('mandir') / 'man8',
  )
endif

install_subdir(
  '.',
  exclude_directories: 'man',
  exclude_files: ['demo.sh', 'meson.build'],
  strip_directory: true,
  install_dir: get_option('datadir') / 'doc/buddyfs',
)
