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

/*
 * Writes an entry's headers. `regions` are the parts of a file that the archive holds, in order;
 * the rest are holes. The caller writes their bytes next, and then the padding for that many.
 * Returns 0 or -ENOMEM. Other errors are left for ferror().
 */
int tar_write_header(FILE *out, const struct file_entry *entry, const struct region *regions,
                     size_t count);

void tar_write_padding(FILE *out, uint64_t size);

void tar_write_end(FILE *out);

/* In place of an entry: a header whose content never comes, so that every reader fails. */
void tar_write_failure(FILE *out);

#endif
