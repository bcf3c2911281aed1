#include "cli/output/monitor.h"

#include "cli/output/output.h"

static void print_warning(void *arg, const char *line)
{
    (void)arg;
    cli_error(NULL, "%s", line);
}

static int draw(void *arg, const char *task, uint64_t done, uint64_t total)
{
    struct cli_progress *progress = arg;
    progress->label = task;
    cli_progress_update(progress, done, total);
    return 0;
}

struct buddyfs_monitor cli_monitor(struct cli_progress *progress, enum cli_progress_kind kind,
                                   bool quiet)
{
    cli_progress_start(progress, "", kind, quiet);
    return (struct buddyfs_monitor){draw, print_warning, progress};
}
