/* A directory's sorted entries, cut into blocks. */
#ifndef EROFS_DIRECTORY_H
#define EROFS_DIRECTORY_H

#include "erofs/file.h"

/* The entries that share a block. */
struct erofs_page {
    size_t first, count;
    size_t size; /* in bytes */
};

/* Moves on to the next block, starting from all zeros. False after the last. */
bool erofs_directory_next(const struct erofs_file *dir, struct erofs_page *page);

uint64_t erofs_directory_size(const struct erofs_file *dir);

/* Encodes entry `i` of a block. The entries before it must be there already. */
void erofs_directory_put(const struct erofs_file *dir, struct erofs_page page, size_t i,
                         uint64_t nid, uint8_t *block);

#endif
