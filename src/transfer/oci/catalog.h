/* Choosing one of the images that an OCI layout, or the output of `docker save`, holds. */
#ifndef TRANSFER_OCI_CATALOG_H
#define TRANSFER_OCI_CATALOG_H

#include "transfer/oci/blob.h"
#include "transfer/oci/platform.h"

struct oci_image {
    json_t *config, *layers;
};

/*
 * Finds the image that has this name, tag or digest, and this platform. Either may be NULL; among
 * the platforms of one image, the host's is then taken. Returns 0 or -1.
 */
int catalog_choose(const struct oci_store *store, const char *tag, const struct platform *platform,
                   struct oci_image *chosen);

#endif
