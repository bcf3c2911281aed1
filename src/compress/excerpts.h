/*
 * Chooses the content of a dictionary, by the method of Liao, Petri, Moffat and Wirth: from each
 * stretch of the samples, the excerpt whose strings are the most common among those not yet taken.
 * The one trainer in libzstd's stable interface does the same, but several times over in search of
 * its parameters, which makes a whole build take 40% more processor time.
 */
#ifndef COMPRESS_EXCERPTS_H
#define COMPRESS_EXCERPTS_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

struct excerpt_options {
    size_t length;      /* of an excerpt */
    size_t stride;      /* strings are counted at one place in this many */
    unsigned hash_bits; /* of the table that counts them */
};

/* Fills `content` from its end, where a match costs least. Returns how many bytes, or -ENOMEM. */
ssize_t excerpts_choose(const uint8_t *samples, size_t size, struct excerpt_options options,
                        uint8_t *content, size_t capacity);

#endif
