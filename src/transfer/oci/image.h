/* The layers of a container image: an OCI layout or the output of `docker save`. */
#ifndef TRANSFER_OCI_IMAGE_H
#define TRANSFER_OCI_IMAGE_H

#include "fs/volume/container.h"
#include "transfer/oci/platform.h"
#include "transfer/oci/store.h"

struct oci_layer {
    char *name;
    struct stream_input input;
    struct digest diff_id; /* of what it decompresses to; its reader is to compare that */
};

typedef ARRAY(struct oci_layer) oci_layer_list;

/*
 * Chooses the image as catalog_choose() does, and verifies its blobs. Adds the layers to a list,
 * lowest first; their names and descriptors are the caller's, also after a failure. The image's
 * settings replace those in `container`. 0 or -1.
 */
int oci_list_layers(const struct oci_store *store, const char *tag, const struct platform *platform,
                    oci_layer_list *layers, struct container *container);

#endif
