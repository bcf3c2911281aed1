/* For the commands that compare or carry versions of an image. */
#ifndef CLI_IMAGE_VERSIONS_H
#define CLI_IMAGE_VERSIONS_H

#include "cli/image/image.h"
#include "format/snapshot.h"
#include "fs/versions/changes.h"

struct cli_version {
    struct image image;
    struct snapshot snapshot;
};

/* As image_open_at() for reading: that snapshot, or the present files if `name` is NULL. */
int cli_version_open(struct cli_version *version, const struct cli *cli, const char *path,
                     const char *name);

/* Starts a progress line, which the tracker then draws. */
struct tracker cli_track(struct cli_progress *progress, const char *label, bool quiet);

#endif
