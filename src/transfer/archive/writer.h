/*
 * Writes a pax archive in GNU tar's dialect. libarchive's writer would recode names by the locale
 * and change times before 1970.
 */
#ifndef TRANSFER_ARCHIVE_WRITER_H
#define TRANSFER_ARCHIVE_WRITER_H

#include <stdio.h>

#include "transfer/source.h"

struct region {
    uint64_t offset, length;
};

/* The parts of a file that the archive holds, in order. The rest are holes. */
struct regions {
    struct region *items;
    size_t count, capacity;
};

void regions_add(struct regions *regions, uint64_t offset, uint64_t length);

/*
 * Writes an entry's headers, and returns the number of bytes in its regions. The caller writes
 * those next, then calls pack_pad() with that number. Errors are left for ferror().
 */
uint64_t pack_header(FILE *out, const struct file_entry *entry, const struct regions *regions);

void pack_pad(FILE *out, uint64_t size);

void pack_end(FILE *out);

#endif
