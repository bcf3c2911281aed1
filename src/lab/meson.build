lab_sources = files(
  'html.c',
  'html_chart.c',
  'number.c',
  'random.c',
  'text.c',
  'utf8.c',
)
lab_needs = [math]

lab_dep = declare_dependency(
  link_with: static_library('lab', lab_sources, include_directories: includes, dependencies: lab_needs),
  include_directories: includes,
  dependencies: lab_needs,
)
