/* A struct buddyfs_content made ready: its trees, archives and layers opened in their order. */
#ifndef TRANSFER_BUILD_INPUTS_H
#define TRANSFER_BUILD_INPUTS_H

#include "compress/codec.h"
#include "fs/volume/container.h"
#include "transfer/build/excludes.h"
#include "transfer/host/reader.h"
#include "transfer/volume/devtable.h"

#include <buddyfs/tools.h>

struct opened_input {
    struct source *source; /* a container image has one for each layer */
    const char *at;        /* without slashes at its ends */
    bool is_layer, is_tree;
    char *label;              /* if the source's is not the input's path */
    struct excludes excludes; /* of a tree */
};

struct inputs {
    /* The caller sets these, and zeroes the rest. */
    const struct buddyfs_content *content;
    const struct buddyfs_monitor *monitor;
    const char *near;   /* a file beside which scratch files go, or NULL */
    struct buffer *why; /* takes the text of every failure */

    ARRAY(struct opened_input) list;
    ARRAY(char *) places;
    ARRAY(struct devtable) devtables;
    struct excludes excludes; /* a tree's source leaves them out by itself; an archive's does not */
    struct overrides overrides;
    struct host_reader_options host;
    struct container container; /* of the last container image */
};

int inputs_open(struct inputs *inputs);

/* Describes the root directory of a new volume, until a source does. */
int inputs_add_root(const struct inputs *inputs, struct importer *importer);

int inputs_add(const struct inputs *inputs, const struct opened_input *input,
               struct importer *importer, struct codec codec);

/*
 * Adds, through the filters, a volume in which the inputs have been put together: its directory
 * `top`, whose path is `at`.
 */
int inputs_add_volume(const struct inputs *inputs, struct buddyfs *fs, uint64_t top, const char *at,
                      struct importer *importer, struct codec codec);

int inputs_apply_devtables(const struct inputs *inputs, struct importer *importer);

/* Allowed after a failure. */
void inputs_close(struct inputs *inputs);

/* Whether any input is not a tree of the host. */
bool content_has_archive(const struct buddyfs_content *content);

/* Whether it has neither an input nor a device table. */
static inline bool content_is_empty(const struct buddyfs_content *content)
{
    return !content->input_count && !(content->device_tables && *content->device_tables);
}

#endif
