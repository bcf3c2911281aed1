#include "fs/extents/packer.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define CHUNKS_MAX (PACKAGE_MAX / CHUNK_MAX)

/* What one thread compresses with. */
struct worker {
    struct compressor *compressor;
    struct packed *target; /* NULL once the result is no longer wanted */
    uint8_t in[CHUNK_MAX], out[CHUNK_MAX];
};

struct packed {
    struct worker *worker; /* that is at it */
    bool done;
    uint32_t size;
    void *bytes;
};

struct package {
    struct link link; /* in the queue; it points to itself otherwise */
    struct packer *packer;
    const uint8_t *data;
    size_t length;
    bool starts_file;
    size_t ahead; /* each chunk is worked ahead on once, so that a busy one wastes little */
    struct packed chunks[CHUNKS_MAX];
};

struct packer {
    struct codec codec;
    uint32_t block_size;
    struct fair_lock *lock;
    struct worker *own;      /* for the thread that stores, if no other serves */
    struct link queue;       /* of packages with chunks to work ahead on */
    struct package *growing; /* was updated last, so its last chunk may not be complete */
    pthread_cond_t has_work, chunk_done;
    size_t memory;
    unsigned servers, busy; /* threads that are lent, and those of them that compress */
    bool awaited;           /* the thread that stores waits for them */
    bool dismissed;
};

/* Workers */

static int worker_create(const struct packer *packer, struct worker **created)
{
    struct worker *worker = malloc(sizeof *worker);
    int rc = worker ? compressor_create(packer->codec, packer->block_size, &worker->compressor)
                    : -ENOMEM;
    if (rc < 0)
        free(worker);
    else
        *created = worker;
    return rc;
}

static void worker_destroy(struct worker *worker)
{
    compressor_destroy(worker->compressor);
    free(worker);
}

static size_t padded_size(const struct packer *packer, size_t size)
{
    return align_up(size, packer->block_size);
}

/* Without memory for the result, the chunk is stored plain. */
static struct packed compress_input(const struct packer *packer, struct worker *worker,
                                    size_t length, bool whole_file)
{
    size_t size =
        chunk_compress(worker->compressor, NULL, worker->in, length, whole_file, worker->out).size;
    void *bytes = size ? calloc(1, padded_size(packer, size)) : NULL;
    if (!bytes)
        return (struct packed){.done = true};
    return (struct packed){NULL, true, (uint32_t)size, memcpy(bytes, worker->out, size)};
}

/* The package may be gone when this returns. */
static void compress_chunk(struct worker *worker, struct package *package, size_t index)
{
    struct packer *packer = package->packer;
    size_t length = min64(CHUNK_MAX, package->length - index * CHUNK_MAX);
    bool whole_file = package->starts_file && length == package->length;
    memcpy(worker->in, package->data + index * CHUNK_MAX, length);
    worker->target = &package->chunks[index];
    worker->target->worker = worker;

    fair_lock_give(packer->lock);
    struct packed packed = compress_input(packer, worker, length, whole_file);
    fair_lock_take(packer->lock);

    if (!worker->target) {
        free(packed.bytes);
        return;
    }
    *worker->target = packed;
    packer->memory += padded_size(packer, packed.size);
    pthread_cond_signal(&packer->chunk_done);
}

/* The queue */

static size_t chunk_count(const struct package *package)
{
    return divide_up(package->length, CHUNK_MAX);
}

static bool is_ready(const struct package *package)
{
    size_t complete = package->length / CHUNK_MAX;
    return package->ahead < (package == package->packer->growing ? complete : chunk_count(package));
}

static void dequeue(struct package *package)
{
    list_remove(&package->link);
    list_init(&package->link);
}

/* Only the growing package can be in the queue and not be ready. */
static struct package *first_ready(struct packer *packer)
{
    for (struct link *at = packer->queue.next; at != &packer->queue; at = at->next)
        if (is_ready((struct package *)at))
            return (struct package *)at;
    return NULL;
}

/* One core is left to those who bring the data, unless they have to wait anyway. */
static bool has_spare_server(const struct packer *packer)
{
    return packer->busy + !packer->awaited < packer->servers;
}

/* False if there is nothing to do. */
static bool work_ahead(struct packer *packer, struct worker *worker)
{
    struct package *package = first_ready(packer);
    if (!package)
        return false;
    size_t index = package->ahead++;
    if (package->ahead >= chunk_count(package))
        dequeue(package);
    if (!package->chunks[index].done && !package->chunks[index].worker)
        compress_chunk(worker, package, index);
    return true;
}

/* Packages */

struct package *package_create(struct packer *packer, bool starts_file)
{
    struct package *package = calloc(1, sizeof *package);
    if (!package)
        return NULL;
    list_init(&package->link);
    package->packer = packer;
    package->starts_file = starts_file;
    packer->memory += sizeof *package;
    return package;
}

static void forget_chunks(struct package *package, struct run bytes)
{
    size_t end = min64(chunk_count(package), divide_up(run_end(bytes), CHUNK_MAX));
    for (size_t i = bytes.start / CHUNK_MAX; i < end; i++) {
        struct packed *packed = &package->chunks[i];
        if (packed->worker)
            packed->worker->target = NULL;
        package->packer->memory -= padded_size(package->packer, packed->size);
        free(packed->bytes);
        *packed = (struct packed){0};
    }
}

void package_destroy(struct package *package)
{
    if (!package)
        return;
    struct packer *packer = package->packer;
    forget_chunks(package, (struct run){0, package->length});
    dequeue(package);
    if (packer->growing == package)
        packer->growing = NULL;
    packer->memory -= sizeof *package;
    free(package);
}

void package_update(struct package *package, const void *data, size_t length, struct run changed)
{
    struct packer *packer = package->packer;
    forget_chunks(package, changed);
    package->data = data;
    package->length = length;
    packer->growing = package;
    if (package->ahead >= chunk_count(package))
        dequeue(package);
    else if (list_empty(&package->link))
        list_append(&packer->queue, &package->link);
    if (has_spare_server(packer) && first_ready(packer))
        pthread_cond_signal(&packer->has_work);
}

/* Makes a chunk the next to be worked on. */
static void hurry(struct package *package, size_t index)
{
    struct packer *packer = package->packer;
    if (packer->growing == package)
        packer->growing = NULL;
    package->ahead = index;
    dequeue(package);
    list_append(packer->queue.next, &package->link);
}

struct chunk package_chunk(struct package *package, size_t offset)
{
    struct packer *packer = package->packer;
    const struct packed *packed = &package->chunks[offset / CHUNK_MAX];
    if (!packed->done && !packed->worker)
        hurry(package, offset / CHUNK_MAX);
    packer->awaited = !packed->done;
    if (packer->awaited)
        pthread_cond_broadcast(&packer->has_work);
    while (!packed->done)
        if (packer->servers || !work_ahead(packer, packer->own))
            fair_lock_wait(packer->lock, &packer->chunk_done);
    packer->awaited = false;
    return (struct chunk){packer->codec.method, NULL, packed->bytes, packed->size};
}

/* The packer */

int packer_create(struct codec codec, uint32_t block_size, struct fair_lock *lock,
                  struct packer **created)
{
    struct packer *packer = malloc(sizeof *packer);
    if (!packer)
        return -ENOMEM;
    *packer = (struct packer){codec, block_size, lock, .has_work = PTHREAD_COND_INITIALIZER,
                              .chunk_done = PTHREAD_COND_INITIALIZER};
    list_init(&packer->queue);
    int rc = worker_create(packer, &packer->own);
    if (rc < 0)
        free(packer);
    else
        *created = packer;
    return rc;
}

void packer_destroy(struct packer *packer)
{
    if (packer)
        worker_destroy(packer->own);
    free(packer);
}

size_t packer_memory(const struct packer *packer)
{
    return packer->memory;
}

int packer_serve(struct packer *packer)
{
    struct worker *worker;
    int rc = worker_create(packer, &worker);
    if (rc < 0)
        return rc;
    packer->servers++;
    while (!packer->dismissed) {
        bool is_spare = has_spare_server(packer);
        packer->busy++;
        bool has_worked = is_spare && work_ahead(packer, worker);
        packer->busy--;
        if (!has_worked)
            fair_lock_wait(packer->lock, &packer->has_work);
    }
    packer->servers--;
    pthread_cond_signal(&packer->chunk_done);
    worker_destroy(worker);
    return 0;
}

void packer_dismiss(struct packer *packer)
{
    packer->dismissed = true;
    pthread_cond_broadcast(&packer->has_work);
}

bool packer_is_served(const struct packer *packer)
{
    return packer->servers;
}

bool packer_audit(const struct packer *packer, struct package *const *packages, size_t count)
{
    size_t memory = count * sizeof **packages, queued = 0;
    for (const struct link *at = packer->queue.next; at != &packer->queue; at = at->next)
        queued++;
    for (size_t i = 0; i < count; i++) {
        queued -= packages[i]->ahead < chunk_count(packages[i]);
        for (size_t chunk = 0; chunk < chunk_count(packages[i]); chunk++)
            memory += padded_size(packer, packages[i]->chunks[chunk].size);
    }
    return !queued && memory == packer->memory;
}
