/* The content-addressed files of a container image. Failures go to the store's owner. */
#ifndef TRANSFER_OCI_BLOB_H
#define TRANSFER_OCI_BLOB_H

#include <jansson.h>

#include "transfer/oci/store.h"

struct blob_name {
    char text[sizeof "blobs/sha512/" + 128];
};

/* Where a layout keeps the blob with this digest. Empty if that is no SHA-256 or SHA-512 digest. */
struct blob_name blob_name(const char *digest);

/* As digest_start(), but returns 0 or -1. */
int blob_start_digest(const struct oci_store *store, const char *text, struct digest *digest);

/* Reads a file of JSON, or gives NULL. */
json_t *blob_read_json(const struct oci_store *store, const char *name);

/* Verifies the blob that a descriptor points to, and gives its name; or an empty one. */
struct blob_name blob_follow(const struct oci_store *store, const json_t *descriptor);

/* Verifies it and reads it, or gives NULL. */
json_t *blob_follow_json(const struct oci_store *store, const json_t *descriptor);

/* A member of an object that should be a string, or else "". */
const char *json_text(const json_t *object, const char *key);

#endif
