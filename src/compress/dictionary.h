/* zstd's dictionaries, which let a chunk refer to what is common in the files around it. */
#ifndef COMPRESS_DICTIONARY_H
#define COMPRESS_DICTIONARY_H

#include "compress/codec.h"

struct dictionary {
    void *prepared; /* by libzstd: for compressing if it was trained, else for expanding */
    bool trained;
    unsigned number; /* in the volume; 0 until a build has stored it */
    size_t size;
    size_t content; /* where the tables end, and the bytes that were taken from files begin */
    uint8_t bytes[];
};

/* Copies a stored dictionary, for expanding. -EIO if it is none, -ENOMEM. */
int dictionary_load(const void *bytes, size_t size, struct dictionary **dictionary);

/* A chunk that is about to be compressed. */
struct training_text {
    const void *data;
    size_t size;
};

/*
 * Makes a dictionary for compressing these chunks at `level`. Gives NULL if it would not pay for
 * its own space, compared with going on with `current`, which may be NULL. The result depends on
 * nothing but the arguments. -ENOMEM.
 */
int dictionary_train(const struct training_text *chunks, size_t count, unsigned level,
                     const struct dictionary *current, struct dictionary **trained);

/* NULL is allowed. */
void dictionary_destroy(struct dictionary *dictionary);

#endif
