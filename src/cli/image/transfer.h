/* Connects src/transfer to the user: its options come in, and its messages and progress go out. */
#ifndef CLI_IMAGE_TRANSFER_H
#define CLI_IMAGE_TRANSFER_H

#include "cli/args/options.h"
#include "cli/output/progress.h"
#include "cli/process/interrupt.h"
#include "transfer/overrides.h"
#include "transfer/source.h"

/* Prints messages as error lines, and draws a progress line. */
struct cli_observer {
    struct observer observer;
    struct cli_progress progress;
    const struct interrupt *interrupt; /* NULL, or the signals that stop the work */
};

void cli_observer_start(struct cli_observer *observer, const char *label, bool quiet);
void cli_observer_end(struct cli_observer *observer);

/* Prints the source's last failure, and returns EXIT_FAILURE. */
int cli_source_error(const struct source *source);

/* Sets the time, from the environment. This and the next do not return from a usage error. */
void cli_overrides_start(struct overrides *overrides, const struct cli *cli);

/* Reads the option that cli_next() just returned, as UID:GID. */
void cli_overrides_set_owner(struct overrides *overrides, const struct cli *cli);

#endif
