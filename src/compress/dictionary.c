#include "compress/dictionary.h"

#include "base/arith.h"
#include "compress/codec.h"
#include "compress/excerpts.h"
#include "compress/noise.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <zdict.h>
#include <zstd.h>

/* A dictionary gets one part in this many of the data, if that is enough. */
#define DATA_PER_BYTE 64
#define TRAINED_MIN (4 * KIB)

#define SAMPLE_BYTES (4 * KIB)

/* Its worth is estimated on this many chunks, at a quick level. */
#define TRIALS 32
#define TRIAL_LEVEL 3

struct effort {
    size_t most; /* bytes of dictionary */
    unsigned samples;
    struct excerpt_options excerpts;
    int level; /* for which its tables of codes are made */
};

/* Training should take a small part of the time that compressing at this level does. */
static struct effort effort_for(unsigned level)
{
    if (level < ZSTD_LEVEL_THOROUGH)
        return (struct effort){96 * KIB, 1024, {1000, 4, 18}, TRIAL_LEVEL};
    return (struct effort){DICTIONARY_MAX, 8192, {300, 1, 22}, 12};
}

static struct dictionary *allocate(size_t size)
{
    return calloc(1, sizeof(struct dictionary) + size);
}

void dictionary_destroy(struct dictionary *dictionary)
{
    if (dictionary && dictionary->trained)
        ZSTD_freeCDict(dictionary->prepared);
    else if (dictionary)
        ZSTD_freeDDict(dictionary->prepared);
    free(dictionary);
}

int dictionary_load(const void *bytes, size_t size, struct dictionary **dictionary)
{
    size_t content = ZDICT_getDictHeaderSize(bytes, size);
    if (ZDICT_isError(content))
        return -EIO;
    struct dictionary *loaded = allocate(size);
    if (!loaded || !(loaded->prepared = ZSTD_createDDict(bytes, size))) {
        free(loaded);
        return -ENOMEM;
    }
    memcpy(loaded->bytes, bytes, size);
    loaded->size = size;
    loaded->content = content;
    *dictionary = loaded;
    return 0;
}

/* The chunks that may gain from a dictionary, as one long row of bytes. */
struct corpus {
    struct training_text *chunks;
    size_t count;
    uint64_t size;
};

/* Goes through a corpus in even strides. */
struct cursor {
    const struct corpus *corpus;
    uint64_t stride, position; /* within the chunk */
    size_t chunk;
};

static struct cursor cursor_start(const struct corpus *corpus, uint64_t stride)
{
    return (struct cursor){corpus, stride, stride / 2};
}

/* The chunk at the next stop, or NULL after the last. */
static const struct training_text *cursor_next(struct cursor *cursor, size_t *offset)
{
    const struct corpus *corpus = cursor->corpus;
    while (cursor->chunk < corpus->count && cursor->position >= corpus->chunks[cursor->chunk].size)
        cursor->position -= corpus->chunks[cursor->chunk++].size;
    *offset = cursor->position;
    cursor->position += cursor->stride;
    return cursor->chunk < corpus->count ? &corpus->chunks[cursor->chunk] : NULL;
}

/* Leaves the size at 0 if the data has too little in common. */
static int compose(struct dictionary *dictionary, const uint8_t *samples, size_t used,
                   const size_t *sizes, unsigned count, struct effort effort)
{
    uint8_t *end = (uint8_t *)dictionary->bytes + effort.most;
    ssize_t chosen =
        excerpts_choose(samples, used, effort.excerpts, dictionary->bytes, effort.most);
    if (chosen < 0)
        return (int)chosen;
    size_t size = ZDICT_finalizeDictionary(
        dictionary->bytes, effort.most, end - chosen, (size_t)chosen, samples, sizes,
        count / (unsigned)effort.excerpts.stride, (ZDICT_params_t){effort.level});
    dictionary->size = ZDICT_isError(size) ? 0 : size;
    return 0;
}

static int train(const struct corpus *corpus, struct dictionary *dictionary, struct effort effort)
{
    size_t *sizes = malloc(effort.samples * (sizeof *sizes + SAMPLE_BYTES)), used = 0, offset;
    if (!sizes)
        return -ENOMEM;
    uint8_t *samples = (uint8_t *)(sizes + effort.samples);
    struct cursor cursor = cursor_start(corpus, max64(SAMPLE_BYTES, corpus->size / effort.samples));
    unsigned count = 0;
    for (const struct training_text *chunk;
         count < effort.samples && (chunk = cursor_next(&cursor, &offset));
         used += sizes[count++]) {
        offset = align_down(offset, SAMPLE_BYTES);
        sizes[count] = min64(SAMPLE_BYTES, chunk->size - offset);
        memcpy(samples + used, (const uint8_t *)chunk->data + offset, sizes[count]);
    }
    int rc = compose(dictionary, samples, used, sizes, count, effort);
    free(sizes);
    return rc;
}

/* Estimates the size of the whole corpus when it is compressed with a dictionary, or with NULL. */
static int estimate(const struct corpus *corpus, const struct dictionary *dictionary,
                    uint64_t *size)
{
    ZSTD_CCtx *context = ZSTD_createCCtx();
    ZSTD_CDict *prepared =
        dictionary ? ZSTD_createCDict(dictionary->bytes, dictionary->size, TRIAL_LEVEL) : NULL;
    void *out = malloc(ZSTD_compressBound(CHUNK_MAX));
    int rc = context && out && (prepared || !dictionary) ? 0 : -ENOMEM;
    struct cursor cursor = cursor_start(corpus, corpus->size / TRIALS);
    size_t offset;
    *size = 0;
    for (const struct training_text *chunk; rc == 0 && (chunk = cursor_next(&cursor, &offset));) {
        ZSTD_CCtx_refCDict(context, prepared);
        size_t packed =
            ZSTD_compress2(context, out, ZSTD_compressBound(CHUNK_MAX), chunk->data, chunk->size);
        rc = ZSTD_isError(packed) ? -ENOMEM : 0;
        *size += cursor.stride * min64(packed, chunk->size) / chunk->size;
    }
    free(out);
    ZSTD_freeCDict(prepared);
    ZSTD_freeCCtx(context);
    return rc;
}

/* 1 if the candidate saves more than its copies take, else 0. */
static int pays(const struct corpus *corpus, const struct dictionary *candidate,
                const struct dictionary *current)
{
    uint64_t with, without;
    int rc = estimate(corpus, candidate, &with);
    if (rc < 0 || (rc = estimate(corpus, current, &without)) < 0)
        return rc;
    return with + DICTIONARY_COPIES * candidate->size < without;
}

static int train_on(const struct corpus *corpus, unsigned level, const struct dictionary *current,
                    struct dictionary **trained)
{
    struct effort effort = effort_for(level);
    effort.most = min64(corpus->size / DATA_PER_BYTE, effort.most);
    if (effort.most < TRAINED_MIN)
        return 0;
    struct dictionary *candidate = allocate(effort.most);
    int rc = candidate ? train(corpus, candidate, effort) : -ENOMEM;
    if (rc == 0 && candidate->size && (rc = pays(corpus, candidate, current)) > 0) {
        candidate->trained = true;
        candidate->prepared = ZSTD_createCDict(candidate->bytes, candidate->size, (int)level);
        rc = candidate->prepared ? 1 : -ENOMEM;
    }
    if (rc > 0)
        *trained = candidate;
    else
        free(candidate);
    return rc < 0 ? rc : 0;
}

int dictionary_train(const struct training_text *chunks, size_t count, unsigned level,
                     const struct dictionary *current, struct dictionary **trained)
{
    struct corpus corpus = {malloc((count + 1) * sizeof *chunks)};
    *trained = NULL;
    if (!corpus.chunks)
        return -ENOMEM;
    for (size_t i = 0; i < count; i++) {
        if (looks_like_noise(chunks[i].data, chunks[i].size))
            continue;
        corpus.chunks[corpus.count++] = chunks[i];
        corpus.size += chunks[i].size;
    }
    int rc = train_on(&corpus, level, current, trained);
    free(corpus.chunks);
    return rc;
}
