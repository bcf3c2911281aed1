/* Shows the user what a long call of the library reports. */
#ifndef CLI_OUTPUT_MONITOR_H
#define CLI_OUTPUT_MONITOR_H

#include "cli/output/progress.h"

#include <buddyfs/buddyfs.h>

/* Starts a line that a library call then draws. The monitor prints warnings as error lines. */
struct buddyfs_monitor cli_monitor(struct cli_progress *progress, enum cli_progress_kind kind,
                                   bool quiet);

#endif
