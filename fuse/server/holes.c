#include "server/holes.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/runs.h"
#include "format/format.h"
#include "fs/volume/volume.h"

#define RANGES_MAX 16384 /* for one file; more become one */

struct file_holes {
    struct runs ranges; /* in bytes */
    size_t united;      /* how many they were when they were last put in order */
    bool in_order;
};

void holes_begin(struct holes *holes, uint32_t block_size)
{
    holes->grain = (size_t)min64(block_size, SUM_UNIT);
}

void holes_end(struct holes *holes)
{
    for (size_t i = 0; i < holes->files.capacity; i++) {
        if (holes->files.entries[i].key)
            runs_clear(&((struct file_holes *)holes->files.entries[i].pointer)->ranges);
    }
    table_clear_and_free(&holes->files);
}

static void put_in_order(struct file_holes *file)
{
    struct runs *ranges = &file->ranges;
    runs_unite(ranges, NULL);
    if (ranges->count > RANGES_MAX) {
        ranges->blocks = run_end(ranges->run[ranges->count - 1]) - ranges->run[0].start;
        ranges->run[0].count = ranges->blocks;
        ranges->count = 1;
    }
    file->united = ranges->count;
    file->in_order = true;
}

static struct file_holes *find_or_add(struct holes *holes, uint64_t ino)
{
    struct table_entry *entry = table_add(&holes->files, ino);
    if (!entry)
        return NULL;
    if (!entry->pointer)
        entry->pointer = calloc(1, sizeof(struct file_holes));
    struct file_holes *file = entry->pointer;
    if (!file)
        table_remove(&holes->files, ino);
    return file;
}

/* Notes the pages that the range touches. */
static int note(struct holes *holes, uint64_t ino, uint64_t from, uint64_t to)
{
    uint64_t page = (uint64_t)getpagesize(), start = align_down(from, page);
    pthread_mutex_lock(&holes->lock);
    struct file_holes *file = find_or_add(holes, ino);
    int error =
        file ? runs_add(&file->ranges, (struct run){start, align_up(to, page) - start}) : -ENOMEM;
    if (!error) {
        file->in_order = false;
        if (file->ranges.count > 2 * file->united)
            put_in_order(file);
    }
    pthread_mutex_unlock(&holes->lock);
    return error;
}

int holes_note_read(struct holes *holes, uint64_t ino, uint64_t offset, const char *data,
                    size_t size, size_t asked)
{
    int error = 0;
    for (size_t at = 0; !error && at < size;) {
        size_t next = at, length = bytes_next_run(data, size, holes->grain, &next);
        size_t zeros_end = length ? next : size;
        if (zeros_end > at)
            error = note(holes, ino, offset + at, offset + zeros_end);
        at = zeros_end + length;
    }
    /* What the last page has past the file's last block turns into a hole if the file grows. */
    uint64_t end = align_up(offset + size, holes->grain);
    if (!error && size < asked && end % (uint64_t)getpagesize())
        error = note(holes, ino, end, end);
    return error;
}

int holes_note_punch(struct holes *holes, uint64_t ino, uint64_t offset, uint64_t length)
{
    int error = note(holes, ino, offset, offset);
    return error ? error : note(holes, ino, offset + length, offset + length);
}

void holes_release(struct holes *holes, struct buddyfs *fs, uint64_t ino)
{
    pthread_mutex_lock(&holes->lock);
    struct file_holes *file = table_get(&holes->files, ino);
    /* A FORGET can be served after a new lookup, and after reads that follow that. */
    if (file && !volume_is_held(fs, ino)) {
        runs_clear(&file->ranges);
        free(file);
        table_remove(&holes->files, ino);
    }
    pthread_mutex_unlock(&holes->lock);
}

struct run holes_next(struct holes *holes, uint64_t ino, uint64_t offset, uint64_t *total)
{
    pthread_mutex_lock(&holes->lock);
    struct file_holes *file = table_get(&holes->files, ino);
    if (file && !file->in_order)
        put_in_order(file);
    const struct runs *ranges = file ? &file->ranges : &(struct runs){0};
    struct run next = runs_next(ranges, offset);
    *total = ranges->blocks;
    pthread_mutex_unlock(&holes->lock);
    return next;
}
