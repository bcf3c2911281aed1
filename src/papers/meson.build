papers_needs = [text_dep]
papers_lib = static_library(
  'papers',
  'calendar.c',
  'experiments/abdullah_younis.c',
  'experiments/barkley_lee.c',
  'experiments/challab_roberts.c',
  'experiments/peterson_norman.c',
  'experiments/purdom_stigler.c',
  'experiments/purdom_stigler_solved.c',
  'histogram.c',
  'levels.c',
  'model.c',
  'queue.c',
  'requests.c',
  'sim.c',
  'size_counts.c',
  'tailor.c',
  dependencies: papers_needs,
)
papers_dep = declare_dependency(link_with: papers_lib, dependencies: papers_needs)
