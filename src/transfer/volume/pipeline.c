/*
 * The threads share a ring of batches. Four counts go round it, in this order:
 *
 *     built <= claimed <= offered <= filled <= built + station_count
 *
 * The reader offers batches a segment at a time. For zstd it first trains a dictionary on the
 * segment; otherwise a segment is one batch.
 */
#include "transfer/volume/pipeline.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "transfer/volume/batch.h"

#define WORKERS_MAX 32 /* bounds the memory; one reader cannot feed many more */
#define SPARE_STATIONS 6
#define ZSTD_SEGMENT 32 /* batches */

struct station {
    struct batch batch;
    struct dictionary *dictionary;
    struct dictionary *outdated; /* of the batches before this one; freed when this is built */
    int error;                   /* of the compression */
    bool is_ready;               /* filled and compressed */
};

struct worker {
    struct pipeline *pipeline;
    struct compressor *compressor;
    pthread_t thread;
};

struct pipeline {
    struct source *source;
    struct pipeline_options options;
    struct station *stations;
    size_t station_count;
    struct worker workers[WORKERS_MAX];
    size_t worker_count;

    /* The reader's own. */
    size_t segment, filled;
    struct dictionary *dictionary;
    unsigned dictionaries_left;

    pthread_mutex_t mutex; /* guards what follows, and is_ready */
    pthread_cond_t can_fill, can_compress, can_build;
    size_t built, claimed, offered;
    bool source_ended, source_failed, stopped;
};

static struct station *station_at(const struct pipeline *pipeline, size_t count)
{
    return &pipeline->stations[count % pipeline->station_count];
}

/* Reading */

/* Trains a dictionary on the batches that are not yet offered, and takes it if it is better. */
static int renew_dictionary(struct pipeline *pipeline)
{
    sample_list samples = {0};
    struct dictionary *trained = NULL;
    int error = 0;
    for (size_t i = pipeline->offered; i < pipeline->filled && !error; i++)
        error = batch_list_samples(&station_at(pipeline, i)->batch, &samples);
    if (!error)
        error = dictionary_train(samples.items, samples.count, pipeline->options.codec.level,
                                 pipeline->dictionary, &trained);
    free(samples.items);
    if (trained) {
        station_at(pipeline, pipeline->offered)->outdated = pipeline->dictionary;
        pipeline->dictionary = trained;
        pipeline->dictionaries_left--;
    }
    return error ? source_fail(pipeline->source, OUT_OF_MEMORY) : 0;
}

static int offer_segment(struct pipeline *pipeline)
{
    if (pipeline->dictionaries_left && renew_dictionary(pipeline) < 0)
        return -1;
    bool compresses = pipeline->worker_count > 0;
    pthread_mutex_lock(&pipeline->mutex);
    while (pipeline->offered < pipeline->filled) {
        struct station *station = station_at(pipeline, pipeline->offered++);
        station->dictionary = pipeline->dictionary;
        station->is_ready = !compresses;
    }
    pthread_cond_broadcast(compresses ? &pipeline->can_compress : &pipeline->can_build);
    pthread_mutex_unlock(&pipeline->mutex);
    return 0;
}

/* A batch with room for `size` bytes of content, or NULL if the build has stopped. */
static struct batch *batch_with_room(struct pipeline *pipeline, size_t size)
{
    struct batch *batch = &station_at(pipeline, pipeline->filled)->batch;
    if (!batch_is_full(batch, size))
        return batch;
    if (++pipeline->filled % pipeline->segment == 0 && offer_segment(pipeline) < 0)
        return NULL;
    pthread_mutex_lock(&pipeline->mutex);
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
    uint64_t window = pipeline->options.codec.method ? CHUNK_MAX : WINDOW;
    size_t grain = max64(HOLE_GRAIN, pipeline->options.block_size);
    for (uint64_t offset = 0; offset < size;) {
        if (source_seek(source, &offset) < 0)
            return -1;
        if (offset >= size)
            break;
        offset = align_down(offset, grain);
        size_t length = min64(size, align_down(offset, window) + window) - offset;
        struct batch *batch = batch_with_room(pipeline, length);
        if (!batch || batch_add_content(batch, source, offset, length, grain) < 0)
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
    pipeline->filled++;
    return offer_segment(pipeline);
}

static void *run_reader(void *arg)
{
    struct pipeline *pipeline = arg;
    bool failed = read_entries(pipeline) < 0;
    pthread_mutex_lock(&pipeline->mutex);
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
        if (pipeline->claimed == pipeline->offered) {
            pthread_cond_wait(&pipeline->can_compress, &pipeline->mutex);
            continue;
        }
        struct station *station = station_at(pipeline, pipeline->claimed++);
        pthread_mutex_unlock(&pipeline->mutex);
        station->error = batch_compress(&station->batch, worker->compressor, station->dictionary);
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
        error = -compressor_create(options->codec, options->block_size, &worker->compressor);
        if (!error && (error = pthread_create(&worker->thread, NULL, run_worker, worker)))
            compressor_destroy(worker->compressor);
        pipeline->worker_count += !error;
    }
    return pipeline->worker_count > 0 ? 0 : error; /* fewer are only slower */
}

/* Building */

/* The next station in order, or NULL if there will be none. */
static struct station *await_station(struct pipeline *pipeline)
{
    struct station *station = station_at(pipeline, pipeline->built);
    pthread_mutex_lock(&pipeline->mutex);
    while (!station->is_ready && !(pipeline->source_ended && pipeline->built == pipeline->offered))
        pthread_cond_wait(&pipeline->can_build, &pipeline->mutex);
    bool is_ready = station->is_ready;
    pthread_mutex_unlock(&pipeline->mutex);
    return is_ready ? station : NULL;
}

static void release_station(struct pipeline *pipeline, struct station *station)
{
    dictionary_destroy(station->outdated);
    station->outdated = NULL;
    pthread_mutex_lock(&pipeline->mutex);
    station->is_ready = false;
    pipeline->built++;
    pthread_cond_signal(&pipeline->can_fill);
    pthread_mutex_unlock(&pipeline->mutex);
}

/* After an error, `path` names the entry at fault. */
static int build_batches(struct pipeline *pipeline, struct importer *importer, struct buffer *path)
{
    int error = 0;
    for (struct station *station; !error && (station = await_station(pipeline));) {
        error = station->error ? station->error : batch_build(&station->batch, importer, path);
        release_station(pipeline, station);
        if (!error)
            error =
                monitor_update(pipeline->options.monitor,
                               importer->update ? "Importing" : "Building", importer->stored, 0);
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
    }
}

static int run_threads(struct pipeline *pipeline, struct importer *importer, size_t workers)
{
    struct source *source = pipeline->source;
    pthread_t reader;
    int error = start_workers(pipeline, workers);
    if (error || (error = pthread_create(&reader, NULL, run_reader, pipeline))) {
        stop(pipeline);
        source_fail(source, "cannot start a thread: %s", strerror(error));
        return -error;
    }
    struct buffer path = {0};
    error = build_batches(pipeline, importer, &path);
    stop(pipeline);
    pthread_join(reader, NULL);
    if (!error && !pipeline->source_failed)
        error = importer_complete(importer);
    if (error)
        source_fail_at(source, path.data ? path.data : "", importer_strerror(importer, error));
    buffer_free(&path);
    return error ? error : pipeline->source_failed ? -EBADMSG : 0;
}

int pipeline_run(struct source *source, struct importer *importer, struct pipeline_options options)
{
    bool trains = options.codec.method == COMPRESSION_ZSTD;
    size_t segment = trains ? ZSTD_SEGMENT : 1;
    size_t workers = options.codec.method ? min64(options.jobs, WORKERS_MAX) : 0;
    struct pipeline pipeline = {
        .source = source,
        .options = options,
        .station_count = segment - 1 + workers + workers / 2 + SPARE_STATIONS,
        .segment = segment,
        .dictionaries_left = trains ? build_dictionaries_left(importer->fs) : 0,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .can_fill = PTHREAD_COND_INITIALIZER,
        .can_compress = PTHREAD_COND_INITIALIZER,
        .can_build = PTHREAD_COND_INITIALIZER,
    };
    pipeline.stations = calloc(pipeline.station_count, sizeof *pipeline.stations);
    if (!pipeline.stations)
        return failure_no_memory(&source->failure);
    int result = run_threads(&pipeline, importer, workers);
    for (size_t i = 0; i < pipeline.station_count; i++) {
        batch_free(&pipeline.stations[i].batch);
        dictionary_destroy(pipeline.stations[i].outdated);
    }
    dictionary_destroy(pipeline.dictionary);
    free(pipeline.stations);
    return result;
}
