/* The trees, archives, layers and device tables that fill the volume, opened in their order. */
#ifndef CLI_CONTENT_INPUTS_H
#define CLI_CONTENT_INPUTS_H

#include "base/array.h"
#include "cli/content/content.h"
#include "fs/volume/container.h"
#include "transfer/host/reader.h"
#include "transfer/volume/devtable.h"
#include "transfer/volume/pipeline.h"

struct opened_input {
    struct source *source;
    const struct input *input; /* a container image has an opened one for each layer */
    char *label;               /* if the source's is not the input's path */
    exclude_list excludes;     /* of a tree */
};

struct inputs {
    ARRAY(struct opened_input) list;
    struct host_reader_options host;
    ARRAY(struct devtable) devtables;
    struct container container; /* of the last container image */
};

/* Returns 0, or EXIT_FAILURE after an error line. */
int inputs_open(struct inputs *inputs, const struct content *content, struct observer *observer);

/* A scratch volume that they have filled, as one tree without what is excluded. Close its source.
 */
struct opened_input input_of_volume(struct buddyfs *fs, const struct content *content);

/* Adds one of them. Returns 0, or -1 with a line for source_failure(). */
int input_add(const struct opened_input *opened, struct importer *importer,
              struct pipeline_options options);

/* Returns 0, or -1 with a line in `failure`. */
int inputs_apply_devtables(const struct inputs *inputs, struct importer *importer,
                           struct buffer *failure);

void inputs_close(struct inputs *inputs);

#endif
