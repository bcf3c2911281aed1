/* Shows the user what a long call of the library reports. */
#ifndef CLI_OUTPUT_MONITOR_H
#define CLI_OUTPUT_MONITOR_H

#include "cli/output/progress.h"

#include <buddyfs/buddyfs.h>

/* Prints warnings as error lines, and lets no signal leave a temporary file behind. */
extern const struct buddyfs_monitor cli_plain_monitor;

/* The same, and starts a progress line that the library call then draws. */
struct buddyfs_monitor cli_monitor(struct cli_progress *progress, enum cli_progress_kind kind,
                                   bool quiet);

#endif
