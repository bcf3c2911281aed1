# With -Dfuzz=true these are libFuzzer programs (see ./run); otherwise they replay their seeds.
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

foreach name, needs : {'image': damage_dep, 'text': fuzz_text}
  target = 'fuzz_' + name
  if get_option('fuzz')
    executable(target, target + '.c', dependencies: needs, link_args: '-fsanitize=fuzzer')
  else
    test(
      'fuzz-' + name,
      executable(target, target + '.c', 'replay.c', dependencies: needs),
      args: meson.current_source_dir() / 'seeds' / name,
      suite: 'fsck',
    )
  endif
endforeach
