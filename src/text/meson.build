text_needs = [base_dep, buddy_dep, unistring]
text_lib = static_library(
  'text',
  'guess.c',
  'heading.c',
  'html.c',
  'html_chart.c',
  'lines.c',
  'number.c',
  'report.c',
  'report_html.c',
  'rules.c',
  'utf8.c',
  dependencies: text_needs,
)
text_dep = declare_dependency(link_with: text_lib, dependencies: text_needs)
