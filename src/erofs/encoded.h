/*
 * The map of a file that has compressed or unaligned content. It follows the inode and its
 * attributes, which take `base` bytes.
 *
 * A file that is one small chunk has that chunk in its record, so that reading it costs no request
 * to the device. Any other has a table of extents, which point to its blocks where they lie.
 */
#ifndef EROFS_ENCODED_H
#define EROFS_ENCODED_H

#include "erofs/shape.h"
#include "erofs/stream.h"

/* Its one own block, if it has that, is for the file's head. */
struct erofs_shape erofs_encoded_shape(const struct erofs_file *file, uint64_t base);

/* What stat(2) is to count for it. */
uint32_t erofs_encoded_blocks(const struct erofs_file *file);

void erofs_encoded_put(const struct erofs_file *file, uint64_t base, uint64_t own_block,
                       struct erofs_stream *record);

#endif
