lab_sources = files(
  'html.c',
  'html_chart.c',
  'number.c',
  'random.c',
  'rules.c',
  'text.c',
  'utf8.c',
)

# The simulators, and the papers that they reproduce.
lab_sources += files(
  'calendar.c',
  'census.c',
  'histogram.c',
  'model.c',
  'papers/abdullah_younis.c',
  'papers/barkley_lee.c',
  'papers/challab_roberts.c',
  'papers/peterson_norman.c',
  'papers/purdom_stigler.c',
  'queue.c',
  'report.c',
  'report_html.c',
  'requests.c',
  'sim.c',
  'tailor.c',
)
lab_needs = [math, buddy_dep]

lab_dep = declare_dependency(
  link_with: static_library('lab', lab_sources, include_directories: includes, dependencies: lab_needs),
  include_directories: includes,
  dependencies: lab_needs,
)

# Surveys and aging need the filesystem, which the rest of the laboratory does not.
script_lines = []
foreach line : import('fs').read('map.js').strip().split('\n')
  script_lines += '"' + line.replace('\\', '\\\\').replace('"', '\\"') + '\\n"'
endforeach
configure_file(output: 'map_script.h', configuration: {'MAP_SCRIPT': ' '.join(script_lines)})

aging_sources = files(
  'age.c',
  'figures.c',
  'findings.c',
  'findings_html.c',
  'map.c',
  'mounted.c',
  'survey.c',
  'survey_directory.c',
  'survey_volume.c',
  'target_directory.c',
  'target_volume.c',
  'trace.c',
  'workload.c',
)
aging_needs = [lab_dep, buddyfs_dep, zlib]

aging_dep = declare_dependency(
  link_with: static_library('aging', aging_sources, dependencies: aging_needs),
  dependencies: aging_needs,
)
