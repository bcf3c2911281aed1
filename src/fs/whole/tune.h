/* Changing the settings of a volume that exists. */
#ifndef FS_WHOLE_TUNE_H
#define FS_WHOLE_TUNE_H

#include "format/backup.h"

enum tune_switch {
    TUNE_KEEP,
    TUNE_OFF,
    TUNE_ON,
};

struct tune_request {
    const char *label;   /* NULL to keep it */
    const uint8_t *uuid; /* 16 bytes, or NULL to keep it */
    enum tune_switch view;
    bool has_backups; /* false to keep them as they are */
    enum backup_scope backups;
    bool has_codec; /* turning the view on stands for none */
    struct codec codec;
    bool has_size_limit;
    uint64_t size_limit; /* 0 to keep its size; see fs/volume/growth.h */
};

/*
 * Changes no setting unless all of the request is possible. Safe against a power cut. For a view
 * that is turned on, chunks are rewritten if need be. It is written when the volume is closed. No
 * other thread may use the volume meanwhile. -EINVAL (a long label), -ENOSPC, and for the view
 * -EOPNOTSUPP and -EFBIG.
 */
int volume_tune(struct buddyfs *fs, const struct tune_request *request,
                struct buddyfs_error *error);

#endif
