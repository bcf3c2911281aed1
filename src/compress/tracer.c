/*
 * libzstd does not tell where a byte came from, but it can be made to show it. Each chunk is
 * expanded with three dictionaries whose content spells its own positions. A byte that comes from
 * the chunk itself is the same all three times, and one from the dictionary gives its position.
 */
#include "compress/tracer.h"

#include "compress/chunk.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum probe {
    PROBE_LOW,    /* bits 0 to 7 of the position */
    PROBE_MIDDLE, /* bits 8 to 15 */
    PROBE_HIGH,   /* the low byte, plus one and the bits from 16 on: never equal to PROBE_LOW */
    PROBES,
};

struct tracer {
    struct dictionary *probes[PROBES];
    struct expander expander;
    uint8_t expanded[PROBES][CHUNK_MAX];
    bool used[DICTIONARY_MAX];
};

static uint8_t spell(enum probe probe, size_t position)
{
    if (probe == PROBE_HIGH)
        return (uint8_t)(position + 1 + (position >> 16));
    return (uint8_t)(probe == PROBE_LOW ? position : position >> 8);
}

int tracer_create(const struct dictionary *dictionary, struct tracer **tracer)
{
    struct tracer *created = calloc(1, sizeof *created);
    uint8_t *bytes = malloc(dictionary->size);
    int rc = created && bytes ? 0 : -ENOMEM;
    for (enum probe probe = 0; rc == 0 && probe < PROBES; probe++) {
        memcpy(bytes, dictionary->bytes, dictionary->content);
        for (size_t position = dictionary->content; position < dictionary->size; position++)
            bytes[position] = spell(probe, position);
        rc = dictionary_load(bytes, dictionary->size, &created->probes[probe]);
    }
    free(bytes);
    if (rc < 0)
        tracer_destroy(created);
    else
        *tracer = created;
    return rc;
}

void tracer_destroy(struct tracer *tracer)
{
    if (!tracer)
        return;
    for (enum probe probe = 0; probe < PROBES; probe++)
        dictionary_destroy(tracer->probes[probe]);
    expander_free(&tracer->expander);
    free(tracer);
}

int tracer_add(struct tracer *tracer, struct chunk chunk, size_t length)
{
    for (enum probe probe = 0; probe < PROBES; probe++) {
        chunk.dictionary = tracer->probes[probe];
        int rc = chunk_expand(&tracer->expander, &chunk, tracer->expanded[probe], length);
        if (rc < 0)
            return rc;
    }
    for (size_t i = 0; i < length; i++) {
        size_t low = tracer->expanded[PROBE_LOW][i], middle = tracer->expanded[PROBE_MIDDLE][i];
        size_t high = (uint8_t)(tracer->expanded[PROBE_HIGH][i] - low);
        if (!high)
            continue;
        size_t position = (high - 1) << 16 | middle << 8 | low;
        /* Only a forged chunk can reach back into the dictionary's tables. */
        if (position >= DICTIONARY_MAX)
            return -EIO;
        tracer->used[position] = true;
    }
    return 0;
}

bool tracer_clear_unused(const struct tracer *tracer, struct dictionary *dictionary)
{
    bool changed = false;
    for (size_t position = dictionary->content; position < dictionary->size; position++) {
        if (!tracer->used[position] && dictionary->bytes[position]) {
            dictionary->bytes[position] = 0;
            changed = true;
        }
    }
    return changed;
}
