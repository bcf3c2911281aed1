executable('bench-allocator', 'allocator.c', 'allocator_pairs.c', dependencies: [buddy_dep, papers_dep])
executable('bench-transfer', 'transfer.c', dependencies: base_dep)
executable('bench-growth', 'growth.c', link_with: libbuddyfs, include_directories: includes)
executable('bench-placement', 'placement.c', dependencies: frag_dep)
