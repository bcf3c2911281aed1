#include "cli/output/temp_file.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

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

void cli_remove_at_exit(const char *path)
{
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
