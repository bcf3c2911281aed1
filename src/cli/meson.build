cli_sources = files(
  'choices.c',
  'diagnosis.c',
  'interrupt.c',
  'json.c',
  'mounts.c',
  'options.c',
  'outcome.c',
  'output.c',
  'progress.c',
  'report.c',
  'signature.c',
  'values.c',
)
cli_needs = [disk_dep, lab_dep, blkid, jansson, xxhash]

cli_dep = declare_dependency(
  link_with: static_library('cli', cli_sources, dependencies: cli_needs),
  dependencies: cli_needs,
)

# Files on their way into and out of images, for mkbuddyfs and the verbs.
files_needs = [cli_dep, buddyfs_dep]
files_dep = declare_dependency(
  link_with: static_library(
    'files',
    'files/acl.c',
    'files/buffer.c',
    'files/describe.c',
    'files/dirstack.c',
    'files/draft.c',
    'files/extractor.c',
    'files/host.c',
    'files/image.c',
    'files/pack.c',
    'files/path.c',
    'files/range.c',
    'files/reader.c',
    'files/source.c',
    'files/staging.c',
    'files/stamp.c',
    'files/walk.c',
    'files/xattrs.c',
    dependencies: files_needs,
  ),
  dependencies: files_needs,
)

verb_sources = files(
  # Images
  'verbs/info.c',
  'verbs/resize.c',
  'verbs/umount.c',

  # Files in an image
  'verbs/ls.c',
  'verbs/cat.c',
  'verbs/stat.c',
  'verbs/put.c',
  'verbs/mkdir.c',
  'verbs/rm.c',
  'verbs/extract.c',
  'verbs/export.c',

  # Fragmentation
  'age_request.c',
  'findings.c',
  'surveying.c',
  'verbs/frag.c',
  'verbs/defrag.c',
  'verbs/age.c',

  # The laboratory
  'verbs/model.c',
  'verbs/sim.c',
  'verbs/tailor.c',
)

buddyfs_exe = executable(
  'buddyfs',
  'main.c',
  verb_sources,
  dependencies: [aging_dep, cli_dep, files_dep, uuid],
  install: true,
)
