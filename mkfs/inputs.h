/* The trees, archives and layers that fill the volume, opened in their order. */
#ifndef MKFS_INPUTS_H
#define MKFS_INPUTS_H

#include "base/array.h"
#include "fs/volume/container.h"
#include "request.h"
#include "transfer/host/reader.h"

struct opened_input {
    struct source *source;
    const struct input *input; /* a container image has an opened one for each layer */
    char *label;               /* if the source's is not the input's path */
    exclude_list excludes;     /* of a tree */
};

struct inputs {
    ARRAY(struct opened_input) list;
    struct host_reader_options host;
    struct container container; /* of the last container image */
};

/* Returns 0, or EXIT_FAILURE after an error line. */
int inputs_open(struct inputs *inputs, const struct request *request, struct observer *observer);

void inputs_close(struct inputs *inputs);

#endif
