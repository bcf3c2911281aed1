# Also for the fuzz targets.
damage_needs = [fsck_dep, fixture_dep, powercut_dep]
damage_dep = declare_dependency(
  link_with: static_library(
    'damage',
    'exercise.c',
    'likeness.c',
    'sample.c',
    'surgery.c',
    'verdict.c',
    dependencies: damage_needs,
  ),
  include_directories: '.',
  dependencies: damage_needs,
)

campaign_exe = executable('campaign', 'campaign.c', dependencies: damage_dep)
