#include "watcher.h"

#include "heap.h"
#include "operations.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <semaphore.h>
#include <time.h>

#define READ_BYTES (512 * KIB)
#define PATIENCE_NS 2000000 /* the one that stops may hold what the other needs */
#define WRITES_MAX 6

struct watcher {
    struct workload *work;
    pthread_t thread;
    sem_t asked, reading, stepped, answered;
    uint64_t ino, offset; /* no inode ends the thread */
    enum {
        NONE_STOPS,
        READER_STOPS,
        WRITER_STOPS
    } order;
    uint64_t writes_left; /* of the step, before it stops */
    ssize_t result;
    uint8_t bytes[READ_BYTES];
};

static _Thread_local struct watcher *stopping_reader, *stopping_writer;
static struct device_ops plain;

static bool wait_briefly(sem_t *semaphore)
{
    struct timespec until;
    timespec_get(&until, TIME_UTC); /* the real clock */
    until.tv_sec += (until.tv_nsec + PATIENCE_NS) / 1000000000;
    until.tv_nsec = (until.tv_nsec + PATIENCE_NS) % 1000000000;
    return sem_timedwait(semaphore, &until) == 0;
}

static int stop_and_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    if (stopping_reader) {
        sem_post(&stopping_reader->reading);
        wait_briefly(&stopping_reader->stepped);
        stopping_reader = NULL;
    }
    return plain.read(device, offset, data, size);
}

static int write_and_stop(struct device *device, uint64_t offset, const void *data, size_t size)
{
    struct watcher *watcher = stopping_writer;
    int rc = plain.write(device, offset, data, size);
    if (watcher && watcher->writes_left-- == 0) {
        stopping_writer = NULL;
        sem_post(&watcher->asked);
        if (wait_briefly(&watcher->answered))
            sem_post(&watcher->answered);
    }
    return rc;
}

void watcher_attach(struct device *device)
{
    static struct device_ops ops;
    ops = plain = *device->ops;
    ops.read = stop_and_read;
    ops.write = write_and_stop;
    device->ops = &ops;
}

static void *watch(void *arg)
{
    struct watcher *watcher = arg;
    while (sem_wait(&watcher->asked) == 0 && watcher->ino) {
        stopping_reader = watcher->order == READER_STOPS ? watcher : NULL;
        if (watcher->order == NONE_STOPS)
            sem_post(&watcher->reading);
        watcher->result = buddyfs_read(watcher->work->fs, watcher->ino, watcher->offset,
                                       watcher->bytes, READ_BYTES);
        if (stopping_reader)
            sem_post(&watcher->reading);
        sem_post(&watcher->answered);
    }
    return NULL;
}

/* A file has no bytes past its end, not even zeros. `file` may be NULL. */
static bool has_bytes(const struct watcher *watcher, const struct model_inode *file, size_t from,
                      size_t size)
{
    return file && watcher->offset + from + size <= file->size &&
           spans_match(&file->data, watcher->offset + from, watcher->bytes + from, size);
}

/* The first place in a part of the answer where the file has never had that byte, or SIZE_MAX. */
static size_t find_wrong(const struct watcher *watcher, const struct model_inode *before,
                         const struct model_inode *after, size_t from, size_t size)
{
    if (!size || has_bytes(watcher, before, from, size) || has_bytes(watcher, after, from, size))
        return SIZE_MAX;
    if (size == 1)
        return from;
    size_t wrong = find_wrong(watcher, before, after, from, size / 2);
    return wrong < SIZE_MAX ? wrong
                            : find_wrong(watcher, before, after, from + size / 2, size - size / 2);
}

static bool saw_right(const struct watcher *watcher, const struct model_inode *before,
                      struct verdict *verdict)
{
    const struct model_inode *after = model_inode(watcher->work->model, before->ino);
    uint64_t shorter = min64(before->size, after ? after->size : UINT64_MAX);
    if (watcher->result == -ENOENT && !after)
        return true;
    if (watcher->result < (ssize_t)min64(READ_BYTES, excess(shorter, watcher->offset)))
        return verdict_reject(verdict, "inode %" PRIu64 ": a read beside it gave %zd", before->ino,
                              watcher->result);
    size_t wrong = find_wrong(watcher, before, after, 0, (size_t)watcher->result);
    return wrong == SIZE_MAX ||
           verdict_reject(verdict, "inode %" PRIu64 ": a read beside it gave byte %u at %" PRIu64,
                          before->ino, watcher->bytes[wrong], watcher->offset + wrong);
}

static void race(struct watcher *watcher)
{
    if (watcher->order == WRITER_STOPS) {
        stopping_writer = watcher;
    } else {
        sem_post(&watcher->asked);
        sem_wait(&watcher->reading);
    }
    workload_step(watcher->work);
    if (stopping_writer)
        sem_post(&watcher->asked);
    stopping_writer = NULL;
    sem_post(&watcher->stepped);
    sem_wait(&watcher->answered);
    sem_trywait(&watcher->stepped);
}

void watcher_step(struct watcher *watcher)
{
    struct workload *work = watcher->work;
    const struct model_inode *file = pick_file(work);
    if (!file) {
        workload_step(work);
        return;
    }
    struct model_inode before = {file->ino, file->size, .data = spans_copy(&file->data)};
    watcher->ino = file->ino;
    watcher->offset = one_in(work, 2) ? 0 : pick_range(work, file).from;
    watcher->order = one_in(work, 5) ? NONE_STOPS : one_in(work, 2) ? READER_STOPS : WRITER_STOPS;
    watcher->writes_left = pick_size(work, WRITES_MAX) - 1;
    race(watcher);
    struct verdict verdict;
    workload_require(work, saw_right(watcher, &before, &verdict), &verdict);
    spans_free(&before.data);
}

struct watcher *watcher_start(struct workload *work)
{
    struct watcher *watcher = heap_zeros(sizeof *watcher);
    watcher->work = work;
    if (sem_init(&watcher->asked, 0, 0) < 0 || sem_init(&watcher->reading, 0, 0) < 0 ||
        sem_init(&watcher->stepped, 0, 0) < 0 || sem_init(&watcher->answered, 0, 0) < 0 ||
        pthread_create(&watcher->thread, NULL, watch, watcher) != 0)
        abort();
    return watcher;
}

void watcher_stop(struct watcher *watcher)
{
    watcher->ino = 0;
    sem_post(&watcher->asked);
    pthread_join(watcher->thread, NULL);
    free(watcher);
}
