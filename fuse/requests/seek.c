/*
 * SEEK_DATA and SEEK_HOLE, which must see what a shared mapping has put into a hole.
 *
 * The kernel does not write such pages back before it asks. So where it may have a hole in its
 * cache (holes.h), the server has it send those pages, and looks whether they are still zeros.
 */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/bytes.h"
#include "cache/fetch.h"
#include "requests/operations.h"

/* A page that has left the cache costs a request. With more to look at, it all counts as data. */
#define INSPECTED_MAX GIB

struct search {
    struct fetch fetch;
    struct server *server;
    bool for_hole;
    uint64_t from, size;
    uint64_t at, until; /* nothing before `at` is what is wanted; a look goes up to `until` */
    size_t stride;      /* the most to look at next */
};

enum progress {
    FOUND,
    GO_ON,
    WAITING, /* for pages; the search is another thread's now */
};

/* Moves to the next data, or to the end of the file. */
static int seek_stored(const struct search *search, bool hole, uint64_t *offset)
{
    int error = buddyfs_seek(search->server->fs, search->fetch.ino, hole, offset);
    if (error == -ENXIO)
        *offset = search->size;
    return error == -ENXIO ? 0 : error;
}

static void finish(struct search *search, int error)
{
    /* A page may have been written back, and dropped, just before it was asked for. */
    uint64_t data = search->from, found = min64(search->at, search->size);
    if (!error && !search->for_hole && (error = seek_stored(search, false, &data)) == 0)
        found = min64(found, data);
    if (!error && (search->for_hole ? search->from : found) >= search->size)
        error = -ENXIO;
    if (error)
        reply_status(search->fetch.req, error);
    else
        fuse_reply_lseek(search->fetch.req, (off_t)found);
    free(search);
}

static bool ask_for_pages(struct search *search, uint64_t end)
{
    uint64_t start = align_down(search->at, (uint64_t)getpagesize());
    search->until = min64(end, start + search->stride);
    search->stride = (size_t)min64(4 * search->stride, LOOP_MAX_TRANSFER);
    return fetch_pages(&search->fetch, start, search->until - start);
}

/* Deals with the next stretch that is a hole in the volume. Returns a progress or an error. */
static int step(struct search *search)
{
    int error = search->for_hole ? seek_stored(search, true, &search->at) : 0;
    uint64_t hole_end = search->at, total;
    if (error || (error = seek_stored(search, false, &hole_end)) != 0)
        return error;
    struct run cached =
        pages_next(&search->server->holes.pages, search->fetch.ino, search->at, &total);
    if (search->at >= hole_end || (search->for_hole && cached.start > search->at))
        return FOUND;
    search->at = min64(max64(search->at, cached.start), hole_end);
    if (search->at == hole_end)
        return FOUND;
    uint64_t end = min64(run_end(cached), hole_end);
    if (total <= INSPECTED_MAX && ask_for_pages(search, end))
        return WAITING;
    if (!search->for_hole)
        return FOUND;
    search->at = end;
    return GO_ON;
}

static void carry_on(struct search *search, int progress)
{
    while (progress == GO_ON)
        progress = step(search);
    if (progress != WAITING)
        finish(search, progress == FOUND ? 0 : progress);
}

/* `pages` start at `start`, and end early at the first that the kernel does not have. */
static enum progress inspect(struct search *search, uint64_t start, const char *pages, size_t size)
{
    uint64_t end = min64(start + size, search->until);
    if (search->at >= end) {
        if (!search->for_hole)
            search->at = min64(start + (uint64_t)getpagesize(), search->until);
        return search->for_hole ? FOUND : GO_ON;
    }
    while (search->at < end) {
        uint64_t next = min64(align_up(search->at + 1, search->server->holes.grain), end);
        if (bytes_are_zero(pages + (search->at - start), next - search->at) == search->for_hole)
            return FOUND;
        search->at = next;
    }
    return GO_ON;
}

static void pages_arrived(struct fetch *fetch, uint64_t offset, const char *pages, size_t size)
{
    struct search *search = (struct search *)fetch;
    carry_on(search, (int)inspect(search, offset, pages, size));
}

void op_lseek(fuse_req_t req, fuse_ino_t ino, off_t offset, int whence, struct fuse_file_info *file)
{
    (void)file;
    struct server *server = request_server(req);
    struct buddyfs_stat stat;
    int error = offset < 0 ? -ENXIO : buddyfs_stat(server->fs, ino, &stat);
    struct search *search = error ? NULL : malloc(sizeof *search);
    if (!search) {
        reply_status(req, error ? error : -ENOMEM);
        return;
    }
    /* The kernel holds the inode's lock until the reply, so the size stays. */
    *search = (struct search){{pages_arrived, req, ino},
                              server,
                              .for_hole = whence == SEEK_HOLE,
                              .from = (uint64_t)offset,
                              .size = stat.size,
                              .at = (uint64_t)offset,
                              .stride = (size_t)getpagesize()};
    carry_on(search, GO_ON);
} /* NOLINT(clang-analyzer-unix.Malloc): a search that waits is the cookie of its fetch */
