/* Writing a volume's files as a pax archive. */
#ifndef TRANSFER_ARCHIVE_EXPORTER_H
#define TRANSFER_ARCHIVE_EXPORTER_H

#include "transfer/failure.h"

#include <buddyfs/tools.h>

#include <stdio.h>

#define EXPORT_PIECE (512 * KIB) /* what is written at once, and a good size for a buffer */

struct export_job {
    struct buddyfs *fs;
    struct buddyfs_export what;
    FILE *out;
    const char *label, *out_label; /* for messages */
    const struct buddyfs_monitor *monitor;
};

/* As buddyfs_export(). It flushes the file, and leaves it open. */
int export_archive(const struct export_job *job, struct buffer *why);

#endif
