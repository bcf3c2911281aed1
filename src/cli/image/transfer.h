/* Connects src/transfer to the user: its options come in, and its failures go out. */
#ifndef CLI_IMAGE_TRANSFER_H
#define CLI_IMAGE_TRANSFER_H

#include "cli/args/options.h"
#include "cli/output/progress.h"
#include "transfer/overrides.h"
#include "transfer/source.h"

/* Prints the source's last failure, and returns EXIT_FAILURE. */
int cli_source_error(const struct source *source);

/* Sets the time, from the environment. This and the next do not return from a usage error. */
void cli_overrides_start(struct overrides *overrides, const struct cli *cli);

/* Reads the option that cli_next() just returned, as UID:GID. */
void cli_overrides_set_owner(struct overrides *overrides, const struct cli *cli);

#endif
