/* What the ioctls of fs/volume/ioctl.h keep between calls. */
#ifndef FUSE_CONTROL_IOCTLS_H
#define FUSE_CONTROL_IOCTLS_H

#include <pthread.h>

#include "fs/volume/census.h"
#include "fs/volume/layout.h"
#include "fs/whole/defrag.h"

/*
 * There is one of each list and one defragmentation at most, so clients that go away leave a
 * bounded amount behind. Each has a number, by which a client learns that another has replaced it.
 */
struct ioctls {
    pthread_mutex_t lock;
    struct layout layout;
    struct snapshot_listing snapshots;
    struct defrag *defrag;
    uint16_t layout_number, snapshots_number, defrag_number;
};

#define IOCTLS_INITIALIZER                \
    {                                     \
        .lock = PTHREAD_MUTEX_INITIALIZER \
    }

void ioctls_end(struct ioctls *ioctls);

#endif
