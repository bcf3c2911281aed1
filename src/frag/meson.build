# The script of the map page, as a C string.
script_lines = []
foreach part : ['survey.js', 'colouring.js', 'map.js']
  foreach line : import('fs').read(part).strip().split('\n')
    foreach special : ['\\', '"', '?']
      line = line.replace(special, '\\' + special)
    endforeach
    script_lines += '"' + line + '\\n"'
  endforeach
endforeach
configure_file(output: 'map_script.h', configuration: {'MAP_SCRIPT': ' '.join(script_lines)})

frag_needs = [buddyfs_dep, text_dep, transfer_dep, nettle, zlib]
frag_lib = static_library(
  'frag',
  'age.c',
  'comparison_chart.c',
  'content.c',
  'fresh.c',
  'history.c',
  'map.c',
  'memory_volume.c',
  'mounted.c',
  'op.c',
  'reading.c',
  'record/inventory.c',
  'record/name_index.c',
  'record/recorder.c',
  'record/script.c',
  'record/tape.c',
  'report.c',
  'report_html.c',
  'scan.c',
  'scan_directory.c',
  'scan_volume.c',
  'stats.c',
  'survey.c',
  'target_directory.c',
  'target_volume.c',
  'trace.c',
  'workload.c',
  'workloads/aging.c',
  'workloads/in_order.c',
  'workloads/scattered.c',
  dependencies: frag_needs,
)
frag_dep = declare_dependency(link_with: frag_lib, dependencies: frag_needs)
