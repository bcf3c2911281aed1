/* The layers of a container image: an OCI layout or the output of `docker save`. */
#ifndef TRANSFER_OCI_IMAGE_H
#define TRANSFER_OCI_IMAGE_H

#include "transfer/oci/store.h"

struct oci_layer {
    char *name;
    struct stream_input input;
};

typedef ARRAY(struct oci_layer) oci_layer_list;

/*
 * Chooses the image by `tag`, which may be NULL, and verifies all its layers. Adds them to a list,
 * lowest first; their names and descriptors are the caller's, also after a failure. 0 or -1.
 */
int oci_list_layers(const struct oci_store *store, const char *tag, oci_layer_list *layers);

#endif
