/*
 * Reads tar's extended headers as GNU tar does, where libarchive does not: it recodes names by the
 * locale, ignores global headers, misreads times before 1970, and leaves attribute names escaped.
 */
#ifndef TRANSFER_ARCHIVE_PAX_H
#define TRANSFER_ARCHIVE_PAX_H

#include <archive_entry.h>

#include "transfer/source.h"

/* What a header can set for its own entry, or for all that follow. */
struct pax_values {
    unsigned fields; /* of enum buddyfs_set */
    struct buddyfs_stat stat;
};

/* Starts as zeros. */
struct pax {
    struct pax_values global;
    struct buffer path, link; /* of the last entry; empty unless its header gave them */
    struct buffer key, label, access_acl, default_acl;
};

/* Neither the key nor the value ends with a NUL. */
struct pax_record {
    const char *key, *value;
    size_t key_length, size;
};

/* Reads the record at `*at`, and moves past it. Returns 1, 0 at the end, or -1 for damage. */
int pax_next_record(const char **at, const char *end, struct pax_record *record);

/* Corrects the source's entry from all the bytes of its headers. Returns 0 or -1. */
int pax_read(struct pax *pax, const struct buffer *headers, struct source *source);

/* Adds the ACLs, and any attributes that only libarchive can read. Returns 0 or -1. */
int pax_add_attributes(struct pax *pax, struct archive_entry *member, struct source *source);

void pax_free(struct pax *pax);

#endif
