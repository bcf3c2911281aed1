# Each target replays its seeds as a test. With -Dfuzz=true it is a libFuzzer program too; see ./run.
fuzz_text = declare_dependency(dependencies: [cli_dep, frag_dep, papers_dep, transfer_dep])
if fuse.found()
  fuzz_text = declare_dependency(
    sources: '../../fuse/mount/settings.c',
    compile_args: '-DWITH_MOUNT',
    include_directories: '../../fuse',
    link_args: '-Wl,--wrap=exit',
    dependencies: [fuzz_text, fuse],
  )
endif

fuzz_image = declare_dependency(sources: 'records.c', dependencies: damage_dep)

foreach name, needs : {'image': fuzz_image, 'stream': listing_dep, 'text': fuzz_text}
  source = 'fuzz_@0@.c'.format(name)
  test(
    'fuzz-' + name,
    executable('replay_' + name, source, 'replay.c', dependencies: needs),
    args: meson.current_source_dir() / 'seeds' / name,
    suite: 'fsck',
  )
  if get_option('fuzz')
    executable('fuzz_' + name, source, dependencies: needs, link_args: '-fsanitize=fuzzer')
  endif
endforeach
