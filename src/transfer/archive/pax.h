/*
 * Reads tar's extended headers as GNU tar does, where libarchive does not: it recodes names by the
 * locale, ignores global headers, misreads times before 1970, leaves attribute names escaped, and
 * refuses a header of over a megabyte. It is given the rest: sizes, holes and device numbers.
 */
#ifndef TRANSFER_ARCHIVE_PAX_H
#define TRANSFER_ARCHIVE_PAX_H

#include <archive_entry.h>

#include "transfer/archive/stream.h"

/* What a header can set for its own entry, or for all that follow. */
struct pax_values {
    unsigned fields; /* of enum buddyfs_set */
    struct buddyfs_stat stat;
};

/* Starts as zeros. All but `global` is about one entry. */
struct pax {
    struct pax_values global, local;
    bool announces_entry;
    struct buffer rest;       /* the headers that libarchive is to read in place of these */
    struct buffer path, link; /* empty unless a header gave them */
    struct buffer header, records, label, access_acl, default_acl;
};

/* Reads the extended headers that come next, and gives the stream's owner their attributes. */
int pax_read(struct pax *pax, struct stream *stream);

/* Corrects the source's entry, and adds its ACLs. Both return 0 or -1. */
int pax_apply(struct pax *pax, struct archive_entry *member, struct source *source);

void pax_free(struct pax *pax);

#endif
