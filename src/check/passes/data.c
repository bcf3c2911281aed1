/*
 * Extents that follow each other on the device make a batch, which takes one read. Batches wait in
 * a short queue for the threads; when it is full, the walk takes one itself.
 */
#include "check/passes/data.h"

#include "base/blockset.h"
#include "format/checksum.h"
#include "fs/extents/expansion.h"

#include <pthread.h>

#define BATCH_BYTES WINDOW /* no extent stores more */
#define BATCH_EXTENTS 64
#define THREADS_MAX 8
#define QUEUE_MAX 8
#define NODE_CACHE MIB
#define DICTIONARY_CACHE (4 * MIB)

struct member {
    uint64_t ino;        /* 0 for a snapshot's */
    struct runs pending; /* the file's bytes whose sums may be older than they are; borrowed */
    struct extent extent;
};

struct batch {
    struct run blocks;
    size_t count;
    struct member members[BATCH_EXTENTS];
};

struct worker {
    struct verifier *verifier;
    pthread_t thread;
    struct batch *batch;
    ARRAY(struct finding) damage;
    struct runs suspect; /* blocks */
    uint64_t verified;
    int error;
    struct expander expander;
    uint8_t bytes[BATCH_BYTES];
    uint8_t expanded[CHUNK_MAX];
};

struct verifier {
    struct device *device;
    const struct geometry *geometry;
    struct worker *workers; /* the first is the walk, which also fills its batch */
    unsigned worker_count;
    struct tree tree; /* for the dictionaries alone, so their cache's lock guards it */
    struct expansion *expansion;

    /* With snapshots, the walk notes the units that it has passed on. */
    struct blockset whole_units; /* in blocks, or in units if those are smaller */
    struct table short_units;    /* by a hash of their place and size */

    pthread_mutex_t lock; /* for the rest */
    pthread_cond_t changed;
    struct batch *queue[QUEUE_MAX]; /* the others are empty, and are traded for full ones */
    size_t first, waiting;
    bool ending;

    struct batch batches[];
};

/* Verifying */

static void note_damage(struct worker *worker, const struct member *member, size_t from,
                        size_t size)
{
    if (!member->ino)
        return;
    struct finding finding = {FSCK_DATA_DAMAGED,
                              {member->ino, ITEM_EXTENT, member->extent.offset},
                              .range = {member->extent.offset + from, size}};
    struct finding *last = ARRAY_LAST(&worker->damage);
    if (from && last && key_compare(last->key, finding.key) == 0 &&
        run_end(last->range) == finding.range.start)
        last->range.count += size;
    else if (ARRAY_ADD(&worker->damage, finding) < 0)
        worker->error = -ENOMEM;
}

static void verify_stream(struct worker *worker, const struct member *member, const uint8_t *stream)
{
    const struct extent *extent = &member->extent;
    struct expansion *expansion = worker->verifier->expansion;
    struct chunk chunk = {extent->compression, NULL, stream, extent->stored};
    int rc = expansion_get(expansion, extent->dictionary, &chunk.dictionary);
    /* Its pass tells if a dictionary is lost. It may also lie behind a node that can be rebuilt. */
    if (rc == -EIO)
        return;
    if (rc == 0)
        rc = chunk_expand(&worker->expander, &chunk, worker->expanded, extent->length);
    expansion_put(expansion, chunk.dictionary);
    if (rc == -EIO)
        note_damage(worker, member, 0, extent->length);
    else if (rc < 0)
        worker->error = rc;
}

static bool is_pending(const struct member *member, uint64_t offset)
{
    return runs_next(&member->pending, offset).start <= offset;
}

/* `bytes` has the extent's blocks already if `read` is set, and else room for them. */
static void verify_mapped(struct worker *worker, const struct member *member, uint8_t *bytes,
                          bool read)
{
    const struct verifier *verifier = worker->verifier;
    const struct extent *extent = &member->extent;
    uint64_t address = geometry_bytes(verifier->geometry, extent->block);
    bool sound = true;
    for (size_t unit = 0, units = unit_count(extent); unit < units; unit++) {
        size_t start = unit_start(extent, unit), size = unit_size(extent, unit);
        if (!unit_written(extent, unit)) {
            memset(bytes + start, 0, size);
            continue;
        }
        worker->verified += size;
        if ((read || device_read(verifier->device, address + start, bytes + start, size) == 0) &&
            (checksum_data(bytes + start, size) == get32(extent->sums[unit]) ||
             is_pending(member, extent->offset + start)))
            continue;
        struct run place = {address + start, size};
        if (runs_add(&worker->suspect, geometry_blocks_under(verifier->geometry, place)) < 0)
            worker->error = -ENOMEM;
        if (!extent->compression)
            note_damage(worker, member, start, size);
        sound = false;
    }
    if (extent->compression && !sound)
        note_damage(worker, member, 0, extent->length);
    else if (extent->compression && member->ino)
        verify_stream(worker, member, bytes);
}

static void verify_batch(struct worker *worker)
{
    const struct geometry *geometry = worker->verifier->geometry;
    struct batch *batch = worker->batch;
    struct run blocks = batch->blocks;
    bool read = blocks.count &&
                device_read(worker->verifier->device, geometry_bytes(geometry, blocks.start),
                            worker->bytes, geometry_bytes(geometry, blocks.count)) == 0;
    for (size_t i = 0; i < batch->count; i++) {
        const struct member *member = &batch->members[i];
        if (member->extent.kind == EXTENT_INLINE)
            verify_stream(worker, member, member->extent.bytes);
        else
            verify_mapped(worker, member,
                          worker->bytes +
                              geometry_bytes(geometry, member->extent.block - blocks.start),
                          read);
    }
    batch->count = batch->blocks.count = 0;
}

/* Sharing the work */

static void trade(struct worker *worker, size_t place)
{
    struct batch **queued = &worker->verifier->queue[place % QUEUE_MAX], *own = worker->batch;
    worker->batch = *queued;
    *queued = own;
}

static void *work(void *arg)
{
    struct worker *worker = arg;
    struct verifier *verifier = worker->verifier;
    pthread_mutex_lock(&verifier->lock);
    while (verifier->waiting || !verifier->ending) {
        if (!verifier->waiting) {
            pthread_cond_wait(&verifier->changed, &verifier->lock);
            continue;
        }
        trade(worker, verifier->first++);
        verifier->waiting--;
        pthread_mutex_unlock(&verifier->lock);
        verify_batch(worker);
        pthread_mutex_lock(&verifier->lock);
    }
    pthread_mutex_unlock(&verifier->lock);
    return NULL;
}

/* Leaves the walk with an empty batch. The oldest goes first, so the device is read in order. */
static void hand_over(struct verifier *verifier)
{
    struct worker *own = verifier->workers;
    if (verifier->worker_count > 1) {
        pthread_mutex_lock(&verifier->lock);
        trade(own, verifier->waiting == QUEUE_MAX ? verifier->first++
                                                  : verifier->first + verifier->waiting++);
        pthread_cond_signal(&verifier->changed);
        pthread_mutex_unlock(&verifier->lock);
    }
    verify_batch(own);
}

/* The next member of the walk's batch, for an extent with these blocks. */
static struct member *add_member(struct verifier *verifier, struct run run)
{
    struct batch *batch = verifier->workers->batch;
    bool apart = run.count && batch->blocks.count && run.start != run_end(batch->blocks);
    if (apart || batch->count == BATCH_EXTENTS ||
        geometry_bytes(verifier->geometry, batch->blocks.count + run.count) > BATCH_BYTES) {
        hand_over(verifier);
        batch = verifier->workers->batch;
    }
    if (!batch->blocks.count)
        batch->blocks.start = run.start;
    batch->blocks.count += run.count;
    return &batch->members[batch->count++];
}

/* Whether a unit has yet to be verified. From now on it has not. */
static bool take_unit(struct verifier *verifier, struct check *check, const struct extent *extent,
                      size_t unit)
{
    uint64_t grain = min64(check->geometry->block_size, SUM_UNIT);
    struct run bytes = {geometry_bytes(check->geometry, extent->block) + unit_start(extent, unit),
                        unit_size(extent, unit)};
    if (!unit_written(extent, unit))
        return false;
    if (bytes.count % grain) {
        size_t count = verifier->short_units.count;
        if (!table_add(&verifier->short_units, checksum64(&bytes, sizeof bytes, 0) | 1))
            check_ok(check, -ENOMEM);
        return verifier->short_units.count > count;
    }
    uint64_t count = verifier->whole_units.blocks;
    check_ok(check, blockset_add(&verifier->whole_units,
                                 (struct run){bytes.start / grain, bytes.count / grain}));
    return verifier->whole_units.blocks > count;
}

/* Adds the units from `first` up to `end`, as an extent that starts with the first one's block. */
static void add_units(struct verifier *verifier, const struct extent *extent, size_t first,
                      size_t end)
{
    const struct geometry *geometry = verifier->geometry;
    size_t from = align_down(unit_start(extent, first), geometry->block_size);
    struct extent part = *extent;
    part.offset += from;
    part.block += from >> geometry->block_shift;
    part.stored = (uint32_t)(unit_start(extent, end) - from);
    if (!part.compression)
        part.length = part.stored;
    for (size_t skipped = unit_at(extent, from), unit = skipped; unit < end; unit++)
        part.sums[unit - skipped] = unit < first ? put32(SUM_UNWRITTEN) : extent->sums[unit];
    *add_member(verifier, extent_run(geometry, &part)) = (struct member){.extent = part};
}

void verifier_add_retained(struct verifier *verifier, struct check *check, struct node leaf)
{
    for (unsigned index = 0; index < node_count(leaf); index++) {
        struct item item = node_item(leaf, index);
        struct extent extent;
        if (item.key.type != ITEM_EXTENT)
            continue;
        extent_decode(&item, &extent);
        size_t units = extent.kind == EXTENT_MAPPED ? unit_count(&extent) : 0;
        for (size_t first = 0, end = 0; first < units; first = ++end) {
            while (end < units && take_unit(verifier, check, &extent, end))
                end++;
            if (first < end)
                add_units(verifier, &extent, first, end);
        }
    }
}

void verifier_add(struct verifier *verifier, struct check *check, const struct item *item)
{
    struct extent extent;
    extent_decode(item, &extent);
    if (extent.kind != EXTENT_MAPPED && !extent.compression)
        return;
    const struct mark *mark = check_mark(&check->pending, item->key.object);
    /* A snapshot takes nothing on trust. */
    bool stands_in = snapshots_kept(check->super) && extent.kind == EXTENT_MAPPED && !mark;
    for (size_t unit = 0; stands_in && unit < unit_count(&extent); unit++)
        take_unit(verifier, check, &extent, unit);
    struct member *member = add_member(verifier, extent_run(check->geometry, &extent));
    member->ino = item->key.object;
    member->pending = mark && !extent.compression ? mark->bytes : (struct runs){0};
    extent_decode(item, &member->extent);
}

int verifier_create(const struct check *check, struct verifier **created)
{
    size_t count = 1 + min64(check->options->threads, THREADS_MAX);
    size_t queued = count > 1 ? QUEUE_MAX : 0;
    struct verifier *verifier =
        calloc(1, sizeof *verifier + (count + queued) * sizeof(struct batch));
    struct worker *workers = calloc(count, sizeof *workers);
    if (!verifier || !workers) {
        free(verifier);
        free(workers);
        return -ENOMEM;
    }
    *verifier = (struct verifier){
        check->device,           check->geometry, workers, 1, .lock = PTHREAD_MUTEX_INITIALIZER,
        PTHREAD_COND_INITIALIZER};
    for (size_t i = 0; i < queued; i++)
        verifier->queue[i] = &verifier->batches[count + i];
    for (size_t i = 0; i < count; i++) {
        workers[i].verifier = verifier;
        workers[i].batch = &verifier->batches[i];
    }
    int rc = tree_open(&verifier->tree, check->device, check->super, NULL, NODE_CACHE);
    if (rc < 0 || !(verifier->expansion = expansion_create(&verifier->tree, DICTIONARY_CACHE))) {
        verifier_destroy(verifier);
        return -ENOMEM;
    }
    /* Fewer threads only take longer. */
    for (size_t i = 1;
         i < count && pthread_create(&workers[i].thread, NULL, work, &workers[i]) == 0; i++)
        verifier->worker_count++;
    *created = verifier;
    return 0;
}

static void end_threads(struct verifier *verifier)
{
    if (verifier->ending)
        return;
    pthread_mutex_lock(&verifier->lock);
    verifier->ending = true;
    pthread_cond_broadcast(&verifier->changed);
    pthread_mutex_unlock(&verifier->lock);
    for (unsigned i = 1; i < verifier->worker_count; i++)
        pthread_join(verifier->workers[i].thread, NULL);
}

static int by_place(const void *left, const void *right)
{
    const struct finding *a = left, *b = right;
    int order = key_compare(a->key, b->key);
    return order ? order : ORDER(a->range.start, b->range.start);
}

static void note_joined(struct check *check, struct finding finding)
{
    /* A file that was deleted while it was being overwritten has no content to speak of. */
    const struct file *file = check_file(check, finding.key.object);
    struct finding *last = ARRAY_LAST(&check->findings);
    if (file->doomed)
        return;
    if (last && last->problem == finding.problem && last->key.object == finding.key.object &&
        run_end(last->range) == finding.range.start)
        last->range.count += finding.range.count;
    else
        check_note(check, finding);
}

void verifier_finish(struct verifier *verifier, struct check *check)
{
    struct worker *own = verifier->workers;
    verify_batch(own);
    end_threads(verifier);
    for (unsigned i = 0; i < verifier->worker_count; i++) {
        const struct worker *worker = &verifier->workers[i];
        check_ok(check, worker->error);
        check->data_bytes += worker->verified;
        for (size_t at = 0; at < worker->suspect.count; at++)
            check_ok(check, runs_add(&check->snapshots.suspect, worker->suspect.run[at]));
        for (size_t at = 0; i && at < worker->damage.count; at++)
            check_ok(check, ARRAY_ADD(&own->damage, worker->damage.items[at]));
    }
    ARRAY_SORT(&own->damage, by_place);
    for (size_t i = 0; i < own->damage.count; i++)
        note_joined(check, own->damage.items[i]);
}

void verifier_destroy(struct verifier *verifier)
{
    if (!verifier)
        return;
    end_threads(verifier);
    for (unsigned i = 0; i < verifier->worker_count; i++) {
        free(verifier->workers[i].damage.items);
        runs_clear(&verifier->workers[i].suspect);
        expander_free(&verifier->workers[i].expander);
    }
    blockset_clear(&verifier->whole_units);
    table_clear(&verifier->short_units);
    expansion_destroy(verifier->expansion);
    tree_close(&verifier->tree);
    pthread_cond_destroy(&verifier->changed);
    pthread_mutex_destroy(&verifier->lock);
    free(verifier->workers);
    free(verifier);
}
