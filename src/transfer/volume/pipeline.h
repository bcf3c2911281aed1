/* Copies a source into an importer: one thread reads, others compress, and the caller builds. */
#ifndef TRANSFER_VOLUME_PIPELINE_H
#define TRANSFER_VOLUME_PIPELINE_H

#include "transfer/volume/importer.h"

struct pipeline_options {
    uint32_t block_size;
    struct codec codec;
    unsigned jobs; /* threads that compress */
    const struct buddyfs_monitor *monitor;
};

/*
 * The importer gets the same calls however many threads there are, and whether zeros are holes in
 * the source or not. Returns 0, or -1 with a line for source_failure().
 */
int pipeline_run(struct source *source, struct importer *importer, struct pipeline_options options);

#endif
