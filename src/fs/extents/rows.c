#include "fs/extents/rows.h"

#include "base/array.h"
#include "fs/extents/buffer.h"
#include "space/place.h"

/*
 * The longest row, by the eighths of the volume that are in use. Rows pass shorter holes by, which
 * spreads the files over up to three times their size, and wears down the runs for large files.
 */
static const uint64_t row_bytes[] = {256 * KIB, 64 * KIB, 32 * KIB, 32 * KIB,
                                     32 * KIB,  16 * KIB, 16 * KIB, 16 * KIB};

/* Files that lie deeper are put in order by this many of their last directories. */
#define DEPTH 16

/* Inode numbers rise as positions in a directory do, so a path of them sorts as a listing does. */
struct stop {
    struct buffer *buffer;
    unsigned depth;
    uint64_t path[DEPTH + 1]; /* from the file upward */
};

/* A directory that cannot be read ends the path. */
static void find_path(struct buddyfs *fs, struct stop *stop, const struct stop *previous)
{
    uint64_t directory = stop->buffer->directory;
    struct inode inode;
    if (previous && previous->buffer->directory == directory) {
        memcpy(stop->path, previous->path, sizeof stop->path);
        stop->depth = previous->depth;
    } else {
        for (stop->depth = 1; stop->depth <= DEPTH && directory > BUDDYFS_ROOT &&
                              inode_load(fs, directory, &inode) == 0;
             directory = inode.parent)
            stop->path[stop->depth++] = directory;
    }
    stop->path[0] = stop->buffer->ino;
}

static int by_path(const void *left, const void *right)
{
    const struct stop *a = left, *b = right;
    unsigned i = a->depth - 1, j = b->depth - 1;
    while (i && j && a->path[i] == b->path[j])
        i--, j--;
    return ORDER(a->path[i], b->path[j]);
}

/* Without the memory for it, they stay in the order of their writing. */
static void sort_buffers(struct buddyfs *fs)
{
    struct link *order = &fs->open.buffer_order;
    size_t count = fs->open.buffers.count;
    struct stop *stops = count > 1 ? calloc(count, sizeof *stops) : NULL;
    if (!stops)
        return;
    struct link *at = order->next;
    for (size_t i = 0; i < count; i++, at = at->next) {
        stops[i].buffer = (struct buffer *)at;
        find_path(fs, &stops[i], i ? &stops[i - 1] : NULL);
    }
    qsort(stops, count, sizeof *stops, by_path);
    for (size_t i = 0; i < count; i++)
        list_move_to_end(order, &stops[i].buffer->link);
    free(stops);
}

static uint64_t bytes_of(const struct buddyfs *fs, const struct buffer *buffer)
{
    return buffer->length <= INLINE_MAX ? 0 : align_up(buffer->length, fs_geometry(fs)->block_size);
}

/*
 * Where files are synced one by one, and directories take turns, there is nothing to look ahead at.
 * A directory then reserves as a growing file does: room for about as many files as it has.
 */
static uint64_t likely_growth(struct buddyfs *fs, const struct buffer *last, uint64_t most)
{
    struct inode directory;
    bool takes_turns = last->directory && last->directory != fs->writers.last_row;
    fs->writers.last_row = last->directory;
    if (!takes_turns || !place_is_roomy(fs_space(fs)) ||
        inode_load(fs, last->directory, &directory) < 0)
        return 0;
    return min64(min64(directory.size, most) * last->length, most);
}

/* Makes a row of the buffers from `first` on, and gives the one behind it. */
static struct link *plan_row(struct buddyfs *fs, struct link *first, uint64_t most)
{
    struct link *end = first, *order = &fs->open.buffer_order;
    uint64_t bytes = 0, owner = 0;
    for (; end != order; end = end->next) {
        const struct buffer *buffer = (struct buffer *)end;
        if (buffer->growing || bytes + bytes_of(fs, buffer) > most)
            break;
        bytes += bytes_of(fs, buffer);
        owner = owner ? owner : buffer->directory ? buffer->directory : buffer->ino;
    }
    if (first == order->next && end == order && bytes &&
        ((struct buffer *)end->previous)->directory == owner)
        bytes += likely_growth(fs, (struct buffer *)end->previous, most);
    for (struct link *at = first; at != end; at = at->next) {
        struct buffer *buffer = (struct buffer *)at;
        bytes -= bytes_of(fs, buffer);
        buffer->row = (struct row){owner, bytes};
    }
    return end == first ? end->next : end;
}

void rows_plan(struct buddyfs *fs)
{
    struct link *order = &fs->open.buffer_order;
    uint64_t blocks = fs_geometry(fs)->managed, used = blocks - space_free_blocks(fs_space(fs));
    uint64_t most = row_bytes[8 * used / (blocks + 1)];
    if (fs->super.fit != BUDDYFS_FIT_EXACT)
        return;
    sort_buffers(fs);
    for (struct link *at = order->next; at != order;)
        at = plan_row(fs, at, most);
}
