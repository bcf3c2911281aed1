lab_sources = files(
  'html.c',
  'html_chart.c',
  'number.c',
  'random.c',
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
