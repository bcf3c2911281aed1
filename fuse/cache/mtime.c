#include "cache/mtime.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>
#include <xxhash.h>

#include "cache/fetch.h"
#include "requests/reply.h"

#define INSPECTED_MAX (256 * MIB) /* of one file */
#define PRINTS_KEPT 32768         /* with more, the next file starts afresh */

/* cp -p and tar set the time of all that they write, and must not pay for a second pass over it. */
#define WRITE_ONLY_MAX (128 * KIB)

struct inspection {
    struct fetch fetch;
    struct buddyfs_stat stat;
    uint64_t salt;
};

void mtimes_end(struct mtimes *mtimes)
{
    pages_end(&mtimes->mappable);
    table_clear(&mtimes->prints);
}

void mtimes_note_read(struct mtimes *mtimes, uint64_t ino, struct run bytes)
{
    if (bytes.count)
        (void)pages_add(&mtimes->mappable, ino, bytes.start, run_end(bytes));
}

/* A page that is written in part must still be read before it can be mapped. */
void mtimes_note_write(struct mtimes *mtimes, uint64_t ino, struct run bytes, int flags)
{
    uint64_t page = (uint64_t)getpagesize(), from = align_up(bytes.start, page);
    uint64_t to = align_down(run_end(bytes), page);
    if ((flags & O_ACCMODE) == O_WRONLY)
        to = min64(to, WRITE_ONLY_MAX);
    mtimes_note_read(mtimes, ino, (struct run){from, excess(to, from)});
}

/* It has the time in it, so it no longer matches once anything else has changed the file. */
static uint64_t print_of(const struct buddyfs_stat *stat, uint64_t salt, uint64_t offset,
                         const char *data, size_t size)
{
    uint64_t facts[] = {salt, (uint64_t)stat->mtime.seconds, stat->mtime.nanoseconds, offset,
                        XXH3_64bits(data, min64(size, (uint64_t)getpagesize()))};
    return XXH3_64bits(facts, sizeof facts) | UINT64_C(1) << 63; /* unlike any inode number */
}

/* Voids the file's fingerprints. Returns the salt for new ones if they are `wanted`, or 0. */
static uint64_t start_anew(struct mtimes *mtimes, uint64_t ino, bool wanted)
{
    pthread_mutex_lock(&mtimes->lock);
    if (wanted && mtimes->prints.count > PRINTS_KEPT)
        table_clear(&mtimes->prints);
    table_remove(&mtimes->prints, ino);
    struct table_entry *entry = wanted ? table_add(&mtimes->prints, ino) : NULL;
    uint64_t salt = entry ? entry->number = ++mtimes->salts : 0;
    pthread_mutex_unlock(&mtimes->lock);
    return salt;
}

static void inspect_from(struct inspection *inspection, uint64_t offset)
{
    struct fetch *fetch = &inspection->fetch;
    struct mtimes *mtimes = &request_server(fetch->req)->mtimes;
    uint64_t total;
    struct run next = pages_next(&mtimes->mappable, fetch->ino, offset, &total);
    offset = max64(offset, next.start);
    if (offset < inspection->stat.size && fetch_pages(fetch, offset, run_end(next) - offset))
        return;
    reply_attributes(fetch->req, 0, &inspection->stat);
    free(inspection);
}

static void pages_arrived(struct fetch *fetch, uint64_t offset, const char *pages, size_t size)
{
    struct inspection *inspection = (struct inspection *)fetch;
    struct mtimes *mtimes = &request_server(fetch->req)->mtimes;
    size_t page = (size_t)getpagesize();
    pthread_mutex_lock(&mtimes->lock);
    for (size_t at = 0; at < size; at += page)
        table_add(&mtimes->prints, print_of(&inspection->stat, inspection->salt, offset + at,
                                            pages + at, size - at));
    pthread_mutex_unlock(&mtimes->lock);
    inspect_from(inspection, offset + max64(align_up(size, page), page));
}

void mtimes_reply_set(fuse_req_t req, const struct buddyfs_stat *stat)
{
    struct mtimes *mtimes = &request_server(req)->mtimes;
    uint64_t total;
    pages_next(&mtimes->mappable, stat->ino, 0, &total);
    uint64_t salt = start_anew(mtimes, stat->ino, total > 0 && total <= INSPECTED_MAX);
    struct inspection *inspection = salt ? malloc(sizeof *inspection) : NULL;
    if (!inspection) {
        reply_attributes(req, 0, stat);
        return;
    }
    *inspection = (struct inspection){{pages_arrived, req, stat->ino}, *stat, salt};
    inspect_from(inspection, 0);
}

bool mtimes_predate(struct mtimes *mtimes, struct buddyfs *fs, uint64_t ino, struct run bytes,
                    const char *pages)
{
    struct buddyfs_stat stat;
    if (buddyfs_stat(fs, ino, &stat) < 0)
        return false;
    pthread_mutex_lock(&mtimes->lock);
    const struct table_entry *salt = table_find(&mtimes->prints, ino);
    bool same = salt != NULL;
    for (size_t at = 0; same && at < bytes.count; at += (size_t)getpagesize())
        same = table_find(&mtimes->prints, print_of(&stat, salt->number, bytes.start + at,
                                                    pages + at, bytes.count - at));
    pthread_mutex_unlock(&mtimes->lock);
    return same;
}
