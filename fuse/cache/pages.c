#include "cache/pages.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/runs.h"
#include "fs/volume/volume.h"

#define RANGES_MAX 16384 /* for one file; more become one */

struct file_pages {
    struct runs ranges; /* in bytes */
    size_t united;      /* how many they were when they were last put in order */
    bool in_order;
};

void pages_end(struct pages *pages)
{
    for (size_t i = 0; i < pages->files.capacity; i++) {
        if (pages->files.entries[i].key)
            runs_clear(&((struct file_pages *)pages->files.entries[i].pointer)->ranges);
    }
    table_clear_and_free(&pages->files);
}

static void put_in_order(struct file_pages *file)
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

/* Most files never have a second range, and a list that grows by itself starts much longer. */
static struct file_pages *file_create(void)
{
    struct file_pages *file = calloc(1, sizeof *file);
    if (file && (file->ranges.run = malloc(sizeof(struct run))) != NULL)
        file->ranges.capacity = 1;
    return file;
}

static struct file_pages *find_or_add(struct pages *pages, uint64_t ino)
{
    struct table_entry *entry = table_add(&pages->files, ino);
    if (!entry)
        return NULL;
    if (!entry->pointer)
        entry->pointer = file_create();
    struct file_pages *file = entry->pointer;
    if (!file)
        table_remove(&pages->files, ino);
    return file;
}

int pages_add(struct pages *pages, uint64_t ino, uint64_t from, uint64_t to)
{
    uint64_t page = (uint64_t)getpagesize(), start = align_down(from, page);
    pthread_mutex_lock(&pages->lock);
    struct file_pages *file = find_or_add(pages, ino);
    int error =
        file ? runs_add(&file->ranges, (struct run){start, align_up(to, page) - start}) : -ENOMEM;
    if (!error) {
        file->in_order = false;
        if (file->ranges.count > 2 * file->united)
            put_in_order(file);
    }
    pthread_mutex_unlock(&pages->lock);
    return error;
}

void pages_release(struct pages *pages, struct buddyfs *fs, uint64_t ino)
{
    pthread_mutex_lock(&pages->lock);
    struct file_pages *file = table_get(&pages->files, ino);
    /* A FORGET can be served after a new lookup, and after reads that follow that. */
    if (file && !volume_is_held(fs, ino)) {
        runs_clear(&file->ranges);
        free(file);
        table_remove(&pages->files, ino);
    }
    pthread_mutex_unlock(&pages->lock);
}

struct run pages_next(struct pages *pages, uint64_t ino, uint64_t offset, uint64_t *total)
{
    pthread_mutex_lock(&pages->lock);
    struct file_pages *file = table_get(&pages->files, ino);
    if (file && !file->in_order)
        put_in_order(file);
    const struct runs *ranges = file ? &file->ranges : &(struct runs){0};
    struct run next = runs_next(ranges, offset);
    *total = ranges->blocks;
    pthread_mutex_unlock(&pages->lock);
    return next;
}
