#include "cli/output/monitor.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/output/output.h"

/* The temporary name to remove on the way out. A signal handler has no other way to know it. */
static const char *volatile doomed;

static void remove_doomed(void)
{
    if (doomed)
        unlink(doomed);
}

static void remove_and_die(int number)
{
    remove_doomed();
    raise(number);
}

static void remove_at_exit(void *arg, const char *path)
{
    (void)arg;
    static const int signals[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGPIPE};
    struct sigaction old, action = {.sa_handler = remove_and_die, .sa_flags = (int)SA_RESETHAND};
    doomed = path;
    if (!path)
        return;
    atexit(remove_doomed);
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) {
        if (sigaction(signals[i], NULL, &old) == 0 && old.sa_handler == SIG_DFL)
            sigaction(signals[i], &action, NULL);
    }
}

static void print_warning(void *arg, const char *line)
{
    (void)arg;
    cli_error(NULL, "%s", line);
}

const struct buddyfs_monitor cli_plain_monitor = {NULL, print_warning, NULL, remove_at_exit};

static int draw(void *arg, const char *task, uint64_t done, uint64_t total)
{
    cli_progress_update(arg, task, done, total);
    return 0;
}

struct buddyfs_monitor cli_monitor(struct cli_progress *progress, enum cli_progress_kind kind,
                                   bool quiet)
{
    cli_progress_start(progress, kind, quiet);
    return (struct buddyfs_monitor){draw, print_warning, progress, remove_at_exit};
}
