/* Choosing one of the images that an OCI layout, or the output of `docker save`, holds. */
#ifndef TRANSFER_OCI_CATALOG_H
#define TRANSFER_OCI_CATALOG_H

#include "transfer/oci/blob.h"

/*
 * The image that has this name, tag or digest; with a `tag` of NULL, the only one. That is the
 * descriptor of its manifest, or else an entry of Docker's manifest.json. NULL after a failure.
 */
json_t *catalog_choose(const struct oci_store *store, const char *tag);

#endif
