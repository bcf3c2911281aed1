# Also for the fuzz targets.
damage_needs = [fsck_dep, fixture_dep, powercut_dep]
damage_dep = declare_dependency(
  link_with: static_library(
    'damage',
    'exercise.c',
    'corruption.c',
    'corruption_items.c',
    'corruption_snapshots.c',
    'baseline.c',
    'sample.c',
    'raw_image.c',
    'verdict.c',
    'versions.c',
    dependencies: damage_needs,
  ),
  include_directories: '.',
  dependencies: damage_needs,
)

campaign_exe = executable('campaign', 'campaign.c', dependencies: damage_dep)
reference_exe = executable('reference', 'reference.c', dependencies: [damage_dep, cli_dep])

foreach name : ['repair', 'snapshots']
  test(
    'fsck-' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: damage_dep),
    suite: 'fsck',
    timeout: 300,
  )
endforeach

foreach name : ['accidents', 'before_repair', 'campaign', 'images', 'program']
  test(
    'fsck-' + name.replace('_', '-'),
    python,
    args: files('test_' + name + '.py'),
    env: python_env,
    depends: [buddyfs_exe, campaign_exe, fsck_exe, mkfs_exe, reference_exe]
    + (fuse.found() ? [mount_exe] : []),
    suite: 'fsck',
    timeout: 600,
    priority: name == 'campaign' ? 2 : 0, # the longest of all
  )
endforeach
