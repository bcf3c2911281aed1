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
    struct buffer key, label;
};

/* Corrects the source's entry from all the bytes of its headers. Returns 0 or -1. */
int pax_read(struct pax *pax, const struct buffer *headers, struct source *source);

/* Adds the ACLs, and any attributes that only libarchive can read. Returns 0 or -1. */
int pax_add_attributes(struct archive_entry *member, struct source *source);

void pax_free(struct pax *pax);

#endif
