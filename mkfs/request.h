/* What the command line asks for. */
#ifndef MKFS_REQUEST_H
#define MKFS_REQUEST_H

#include "excludes.h"
#include "fs/whole/build.h"
#include "transfer/oci/platform.h"
#include "transfer/overrides.h"

enum input_kind {
    INPUT_TREE,
    INPUT_ARCHIVE,
    INPUT_LAYER,
    INPUT_OCI,
};

struct input {
    const char *path;
    enum input_kind kind;
    char *at; /* the directory that it goes below, without slashes at its ends */
};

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

    struct input *inputs;
    size_t input_count;
    const char *at; /* for the inputs that follow */
    bool at_is_unused, one_file_system, stdin_is_taken;
    struct platform platform;
    bool has_platform;
    exclude_list excludes;
    const char **excluded_xattrs; /* up to a NULL */
    size_t excluded_xattr_count;
    const char **devtables;
    size_t devtable_count;
    struct overrides overrides;
};

/* Does not return from a usage error. */
void request_parse(struct request *request, int argc, char **argv);

void request_free(struct request *request);

#endif
