/* The files of a saved container image: in a directory, or inside a tar. */
#ifndef TRANSFER_OCI_STORE_H
#define TRANSFER_OCI_STORE_H

#include "base/array.h"
#include "transfer/archive/stream.h"

struct oci_member {
    char *name, *link; /* the second is NULL unless the member stands for another */
    uint64_t offset, length;
};

struct oci_store {
    struct source *owner; /* takes the failures */
    int fd;
    bool is_directory;
    ARRAY(struct oci_member) members; /* of a tar */
};

/* These return 0, or -1 after a failure. */

/*
 * Takes over `fd`. A tar that is compressed or comes through a pipe is copied to a scratch file,
 * beside `near` unless that is NULL.
 */
int oci_store_open(struct oci_store *store, int fd, const char *near);

bool oci_store_has(const struct oci_store *store, const char *name);

/* Gives a file's bytes, with a descriptor that the caller closes. */
int oci_store_find(const struct oci_store *store, const char *name, struct stream_input *input);

void oci_store_close(struct oci_store *store);

#endif
