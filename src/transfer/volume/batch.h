/* A stretch of a source, kept in memory so that it can pass from thread to thread. */
#ifndef TRANSFER_VOLUME_BATCH_H
#define TRANSFER_VOLUME_BATCH_H

#include "base/array.h"
#include "compress/chunk.h"
#include "compress/dictionary.h"
#include "transfer/volume/importer.h"

#define BATCH_DATA MIB

struct batch_item;

/* Starts as zeros. */
struct batch {
    ARRAY(struct batch_item) list; /* entries and pieces of content, in order */
    struct buffer text;            /* the entries' paths, targets and attributes */
    char *data, *packed;           /* each of BATCH_DATA bytes */
    size_t used;
};

/* Whether an entry, or `size` bytes of content, should go to the next batch. */
bool batch_is_full(const struct batch *batch, size_t size);

/* Adds the source's current entry. This and the next return 0, or -1 as the source's failure. */
int batch_add_entry(struct batch *batch, struct source *source);

/* Reads part of the source's current file, and keeps the `grain`s of it that are not all zeros. */
int batch_add_content(struct batch *batch, struct source *source, uint64_t offset, size_t size,
                      size_t grain);

typedef ARRAY(struct training_text) sample_list;

/* Adds the pieces of content to a list. -ENOMEM. */
int batch_list_samples(const struct batch *batch, sample_list *samples);

/* Compresses each piece where that pays. `dictionary` may be NULL. -ENOMEM. */
int batch_compress(struct batch *batch, struct compressor *compressor,
                   struct dictionary *dictionary);

/*
 * Builds it all, and empties the batch. `path` keeps the last entry's from one batch to the next,
 * and names the one at fault after an error.
 */
int batch_build(struct batch *batch, struct importer *importer, struct buffer *path);

void batch_free(struct batch *batch);

#endif
