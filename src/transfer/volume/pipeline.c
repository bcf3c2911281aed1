/*
 * The threads share a ring of batches. Three counts go round it, in this order:
 *
 *     built <= claimed <= filled <= built + station_count
 */
#include "transfer/volume/pipeline.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "transfer/volume/batch.h"

#define WORKERS_MAX 32 /* bounds the memory; one reader cannot feed many more */
#define SPARE_STATIONS 6

struct station {
    struct batch batch;
    bool is_ready; /* filled and compressed */
};

struct worker {
    struct pipeline *pipeline;
    struct compressor *compressor;
    void *scratch; /* of CHUNK_MAX bytes */
    pthread_t thread;
};

struct pipeline {
    struct source *source;
    struct pipeline_options options;
    struct station *stations;
    size_t station_count;
    struct worker workers[WORKERS_MAX];
    size_t worker_count;

    pthread_mutex_t mutex; /* guards what follows, and is_ready */
    pthread_cond_t can_fill, can_compress, can_build;
    size_t built, claimed, filled;
    bool source_ended, source_failed, stopped;
};

static struct station *station_at(const struct pipeline *pipeline, size_t count)
{
    return &pipeline->stations[count % pipeline->station_count];
}

/* Reading */

/* The caller holds the mutex. */
static void hand_over(struct pipeline *pipeline)
{
    bool compresses = pipeline->options.zlib_level > 0;
    station_at(pipeline, pipeline->filled++)->is_ready = !compresses;
    pthread_cond_signal(compresses ? &pipeline->can_compress : &pipeline->can_build);
}

/* A batch with room for `size` bytes of content, or NULL if the build has stopped. */
static struct batch *batch_with_room(struct pipeline *pipeline, size_t size)
{
    struct batch *batch = &station_at(pipeline, pipeline->filled)->batch;
    if (!batch_is_full(batch, size))
        return batch;
    pthread_mutex_lock(&pipeline->mutex);
    hand_over(pipeline);
    while (!pipeline->stopped && pipeline->filled == pipeline->built + pipeline->station_count)
        pthread_cond_wait(&pipeline->can_fill, &pipeline->mutex);
    batch = pipeline->stopped ? NULL : &station_at(pipeline, pipeline->filled)->batch;
    pthread_mutex_unlock(&pipeline->mutex);
    return batch;
}

/* Windows lie at fixed offsets, so the pieces depend on the content alone. */
static int read_content(struct pipeline *pipeline)
{
    struct source *source = pipeline->source;
    uint64_t size = source->entry.stat.size;
    uint64_t window = pipeline->options.zlib_level ? CHUNK_MAX : WINDOW;
    size_t unit = max64(HOLE_UNIT, pipeline->options.block_size);
    for (uint64_t offset = 0; offset < size;) {
        if (source_seek(source, &offset) < 0)
            return -1;
        if (offset >= size)
            break;
        offset = align_down(offset, unit);
        size_t length = min64(size, align_down(offset, window) + window) - offset;
        struct batch *batch = batch_with_room(pipeline, length);
        if (!batch || batch_add_content(batch, source, offset, length, unit) < 0)
            return -1;
        offset += length;
    }
    return 0;
}

static int read_entries(struct pipeline *pipeline)
{
    const struct file_entry *entry = &pipeline->source->entry;
    for (enum source_event event; (event = source_next(pipeline->source)) != SOURCE_END;) {
        if (event == SOURCE_LEAVE)
            continue;
        struct batch *batch = event == SOURCE_ENTRY ? batch_with_room(pipeline, 0) : NULL;
        if (!batch || batch_add_entry(batch, pipeline->source) < 0)
            return -1;
        if (entry->has_content && read_content(pipeline) < 0)
            return -1;
    }
    return 0;
}

static void *run_reader(void *arg)
{
    struct pipeline *pipeline = arg;
    bool failed = read_entries(pipeline) < 0;
    pthread_mutex_lock(&pipeline->mutex);
    if (!failed && !pipeline->stopped)
        hand_over(pipeline);
    pipeline->source_ended = true;
    pipeline->source_failed = failed;
    pthread_cond_signal(&pipeline->can_build);
    pthread_mutex_unlock(&pipeline->mutex);
    return NULL;
}

/* Compressing */

static void *run_worker(void *arg)
{
    const struct worker *worker = arg;
    struct pipeline *pipeline = worker->pipeline;

    pthread_mutex_lock(&pipeline->mutex);
    while (!pipeline->stopped) {
        if (pipeline->claimed == pipeline->filled) {
            pthread_cond_wait(&pipeline->can_compress, &pipeline->mutex);
            continue;
        }
        struct station *station = station_at(pipeline, pipeline->claimed++);
        pthread_mutex_unlock(&pipeline->mutex);
        batch_compress(&station->batch, worker->compressor, worker->scratch);
        pthread_mutex_lock(&pipeline->mutex);
        station->is_ready = true;
        pthread_cond_signal(&pipeline->can_build);
    }
    pthread_mutex_unlock(&pipeline->mutex);
    return NULL;
}

static int start_workers(struct pipeline *pipeline, size_t count)
{
    const struct pipeline_options *options = &pipeline->options;
    int error = 0;
    while (!error && pipeline->worker_count < count) {
        struct worker *worker = &pipeline->workers[pipeline->worker_count];
        worker->pipeline = pipeline;
        worker->scratch = malloc(CHUNK_MAX);
        error = worker->scratch ? -compressor_create(options->zlib_level, options->block_size,
                                                     &worker->compressor)
                                : ENOMEM;
        if (!error && (error = pthread_create(&worker->thread, NULL, run_worker, worker)))
            compressor_destroy(worker->compressor);
        if (error)
            free(worker->scratch);
        pipeline->worker_count += !error;
    }
    return pipeline->worker_count > 0 ? 0 : error; /* fewer are only slower */
}

/* Building */

/* The next batch in order, or NULL if there will be none. */
static struct batch *await_batch(struct pipeline *pipeline)
{
    struct station *station = station_at(pipeline, pipeline->built);
    pthread_mutex_lock(&pipeline->mutex);
    while (!station->is_ready && !(pipeline->source_ended && pipeline->built == pipeline->filled))
        pthread_cond_wait(&pipeline->can_build, &pipeline->mutex);
    struct batch *batch = station->is_ready ? &station->batch : NULL;
    pthread_mutex_unlock(&pipeline->mutex);
    return batch;
}

static void release_batch(struct pipeline *pipeline)
{
    pthread_mutex_lock(&pipeline->mutex);
    station_at(pipeline, pipeline->built++)->is_ready = false;
    pthread_cond_signal(&pipeline->can_fill);
    pthread_mutex_unlock(&pipeline->mutex);
}

/* After an error, `path` names the entry at fault. */
static int build_batches(struct pipeline *pipeline, struct importer *importer, struct buffer *path)
{
    struct observer *observer = pipeline->options.observer;
    int error = 0;
    for (struct batch *batch; !error && (batch = await_batch(pipeline));) {
        error = batch_build(batch, importer, path);
        release_batch(pipeline);
        observer->progress(observer, importer->stored);
    }
    return error;
}

static void stop(struct pipeline *pipeline)
{
    pthread_mutex_lock(&pipeline->mutex);
    pipeline->stopped = true;
    pthread_cond_signal(&pipeline->can_fill);
    pthread_cond_broadcast(&pipeline->can_compress);
    pthread_mutex_unlock(&pipeline->mutex);
    for (size_t i = 0; i < pipeline->worker_count; i++) {
        pthread_join(pipeline->workers[i].thread, NULL);
        compressor_destroy(pipeline->workers[i].compressor);
        free(pipeline->workers[i].scratch);
    }
}

static int run_threads(struct pipeline *pipeline, struct importer *importer, size_t workers)
{
    struct source *source = pipeline->source;
    pthread_t reader;
    int error = start_workers(pipeline, workers);
    if (error || (error = pthread_create(&reader, NULL, run_reader, pipeline))) {
        stop(pipeline);
        return source_fail(source, "cannot start a thread: %s", strerror(error));
    }
    struct buffer path = {0};
    error = build_batches(pipeline, importer, &path);
    stop(pipeline);
    pthread_join(reader, NULL);
    if (error)
        source_fail_at(source, path.data, importer_strerror(importer, error));
    buffer_free(&path);
    return error || pipeline->source_failed ? -1 : 0;
}

int pipeline_run(struct source *source, struct importer *importer, struct pipeline_options options)
{
    size_t workers = options.zlib_level ? min64(options.jobs, WORKERS_MAX) : 0;
    struct pipeline pipeline = {
        .source = source,
        .options = options,
        .station_count = workers + workers / 2 + SPARE_STATIONS,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .can_fill = PTHREAD_COND_INITIALIZER,
        .can_compress = PTHREAD_COND_INITIALIZER,
        .can_build = PTHREAD_COND_INITIALIZER,
    };
    pipeline.stations = calloc(pipeline.station_count, sizeof *pipeline.stations);
    if (!pipeline.stations)
        return source_fail(source, OUT_OF_MEMORY);
    int result = run_threads(&pipeline, importer, workers);
    for (size_t i = 0; i < pipeline.station_count; i++)
        batch_free(&pipeline.stations[i].batch);
    free(pipeline.stations);
    return result;
}
