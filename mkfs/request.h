/* What the command line asks for. */
#ifndef MKFS_REQUEST_H
#define MKFS_REQUEST_H

#include "cli/content/content.h"
#include "fs/whole/build.h"

struct request {
    const char *image;
    uint64_t offset;
    uint64_t wait_ms;
    bool nolock, in_partition;
    bool has_offset; /* even 0 says that the rest of the file is not ours */
    bool force, quiet;

    struct buddyfs_format format; /* points to the next three; its size is 0 if none was given */
    struct buddy_scheme scheme;
    struct buddy_policy policy;
    uint8_t uuid[16];
    struct build_room room;
    bool has_room;
    uint64_t size_limit; /* of growth, or 0 */
    bool erofs;
    bool dedup, has_dedup;
    enum backup_scope backups;
    bool has_backups;
    struct codec codec;
    unsigned jobs;

    struct content content;
};

/* Does not return from a usage error. */
void request_parse(struct request *request, int argc, char **argv);

#endif
