journal_lib = static_library('journal', 'area.c', 'backlog.c', 'journal.c', 'recover.c',
  dependencies: format_dep)
journal_dep = declare_dependency(link_with: journal_lib, dependencies: format_dep)
