/*
 * Scratch changes that are kept: an overlay of a second volume on the image, which is only read.
 * Both are mounted on a stage in memory, and the command alone sees the overlay on top of that.
 */
#ifndef CLI_RUN_SCRATCH_H
#define CLI_RUN_SCRATCH_H

#include "cli/run/server.h"

#define SCRATCH_LOWER "lower" /* where on the stage the image goes */

struct scratch {
    const char *kept_in; /* an image, which is made if it is missing; or NULL */
    struct server_process server;
    char *directory; /* private */
};

/* These return 0, or EXIT_FAILURE after an error line. */

/* Builds the stage on that directory, and readies `server` to be started. */
int scratch_prepare(struct scratch *scratch, const char *stage);

/* Mounts the overlay, once both servers have started. The working directory is lost. */
int scratch_overlay(const struct scratch *scratch, const char *stage);

void scratch_free(struct scratch *scratch);

#endif
