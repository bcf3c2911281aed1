#include "fs/extents/buffer.h"

#include "fs/core/room.h"
#include "fs/extents/content.h"
#include "fs/extents/extent.h"
#include "fs/extents/rows.h"

#include <errno.h>
#include <stdlib.h>

size_t buffer_length_max(const struct buddyfs *fs)
{
    /* It must hold any extent that is rewritten through it, and a little more. */
    return align_up(min64(max64(fs_buffer_memory(fs) / 2, WINDOW), PACKAGE_MAX), CHUNK_MAX);
}

static void set_length(struct buddyfs *fs, struct buffer *buffer, size_t length)
{
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t promised = length ? store_worst_case(fs, length) : 0;
    fs->open.promised_blocks += promised - buffer->promised;
    fs->open.buffered_blocks +=
        geometry_blocks(geometry, length) - geometry_blocks(geometry, buffer->length);
    buffer->promised = promised;
    buffer->length = length;
}

static void change_content(struct buddyfs *fs, struct buffer *buffer, size_t length, size_t from,
                           size_t to)
{
    set_length(fs, buffer, length);
    if (buffer->package)
        package_update(buffer->package, buffer->data, length, (struct run){from, to - from});
}

static void destroy(struct buddyfs *fs, struct buffer *buffer)
{
    set_length(fs, buffer, 0);
    fs->open.buffer_memory -= sizeof *buffer + buffer->capacity;
    table_remove(&fs->open.buffers, buffer->ino);
    list_remove(&buffer->link);
    package_destroy(buffer->package);
    free(buffer->data);
    free(buffer);
}

static int make_capacity(struct buddyfs *fs, struct buffer *buffer, size_t length)
{
    if (length <= buffer->capacity)
        return 0;
    size_t capacity = max64(align_up(length, fs_geometry(fs)->block_size),
                            min64(2 * buffer->capacity, buffer_length_max(fs)));
    /* NOLINTNEXTLINE(clang-analyzer-optin.portability.UnixAPI): at least `length`, so not 0 */
    uint8_t *data = realloc(buffer->data, capacity);
    if (!data)
        return -ENOMEM;
    fs->open.buffer_memory += capacity - buffer->capacity;
    buffer->data = data;
    buffer->capacity = capacity;
    return 0;
}

static int load(struct buddyfs *fs, struct buffer *buffer, const struct extent *old)
{
    int rc = make_capacity(fs, buffer, old->length);
    if (rc < 0 || (rc = content_read_unlocking(fs, old, 0, old->length, buffer->data)) < 0)
        return rc;
    buffer->replaced = extent_allocated(fs_geometry(fs), old);
    change_content(fs, buffer, old->length, 0, old->length);
    return 0;
}

int buffer_create(struct buddyfs *fs, uint64_t ino, uint64_t start, const struct extent *old,
                  struct buffer **created)
{
    struct buffer *buffer = malloc(sizeof *buffer);
    struct table_entry *entry = buffer ? table_add(&fs->open.buffers, ino) : NULL;
    if (!entry) {
        free(buffer);
        return -ENOMEM;
    }
    *buffer = (struct buffer){.ino = ino, .start = start, .growing = start > 0};
    struct made made = fs->writers.made[ino % MADE_REMEMBERED];
    buffer->directory = made.ino == ino ? made.directory : 0;
    entry->pointer = buffer;
    list_append(&fs->open.buffer_order, &buffer->link);
    fs->open.buffer_memory += sizeof *buffer;
    buffer->package = fs->packer ? package_create(fs->packer, !start) : NULL;
    int rc = fs->packer && !buffer->package ? -ENOMEM : old ? load(fs, buffer, old) : 0;
    if (rc < 0)
        destroy(fs, buffer);
    else
        *created = buffer;
    return rc;
}

int buffer_write(struct buddyfs *fs, struct buffer *buffer, uint64_t offset, const void *data,
                 size_t size)
{
    size_t at = offset - buffer->start, length = max64(buffer->length, at + size);
    int rc = make_capacity(fs, buffer, length);
    if (rc < 0) {
        if (!buffer->length)
            destroy(fs, buffer);
        return rc;
    }
    memset(buffer->data + buffer->length, 0, excess(at, buffer->length));
    memcpy(buffer->data + at, data, size);
    /*
     * A file that is written in one go has no other file's writes in between. A small one gets the
     * benefit of the doubt, since it can still move.
     */
    buffer->interleaved |=
        buffer->length && fs->writers.last_written != buffer->ino && length > PLACE_SMALL;
    if (length == buffer_length_max(fs) ||
        (length > buffer->length && (buffer->replaced || buffer->interleaved)))
        buffer->growing = true;
    change_content(fs, buffer, length, min64(at, buffer->length), at + size);
    return 0;
}

void buffer_truncate(struct buddyfs *fs, uint64_t ino, uint64_t size)
{
    struct buffer *buffer = buffer_find(fs, ino);
    if (buffer && size <= buffer->start)
        destroy(fs, buffer);
    else if (buffer && size - buffer->start < buffer->length)
        change_content(fs, buffer, size - buffer->start, size - buffer->start, buffer->length);
}

uint64_t buffer_adds(const struct buddyfs *fs, uint64_t ino)
{
    const struct buffer *buffer = buffer_find(fs, ino);
    if (!buffer)
        return 0;
    return excess(align_up(buffer->length, fs_geometry(fs)->block_size), buffer->replaced);
}

static int drop_replaced(struct buddyfs *fs, struct inode *inode, const struct buffer *buffer)
{
    struct extent old;
    int rc = buffer->replaced ? extent_find(fs, inode->ino, buffer->start, &old) : 0;
    return rc > 0 && old.offset == buffer->start ? extent_drop(fs, inode, &old) : rc < 0 ? rc : 0;
}

/* The bytes that are likely to be written right behind a buffer. */
static int expected_growth(struct buddyfs *fs, const struct inode *inode,
                           const struct buffer *buffer, uint64_t *growth)
{
    uint64_t end = buffer->start + buffer->length, next;
    uint64_t data = fs->packer ? end : min64(end, inode->allocated + buffer->length);
    bool lone_piece = buffer->start && !inode->allocated && buffer->length <= PLACE_SMALL;
    *growth =
        end == inode->size && buffer->growing && !lone_piece ? store_likely_growth(fs, data) : 0;
    /* The rest of a compressed file may well be rewritten too; see fs/file/carry.h. */
    if (fs->packer && buffer->replaced && end < inode->size && inode->size > PLACE_SMALL) {
        *growth = inode->allocated + store_likely_growth(fs, inode->allocated);
        return 0;
    }
    /* A hole is likely to be filled next by a file that is written in order, or at length. */
    bool in_order = data == end && end > PLACE_SMALL;
    if (end >= inode->size || (!in_order && buffer->length < buffer_length_max(fs)))
        return 0;
    int rc = extent_next_start(fs, inode->ino, end, &next);
    uint64_t hole = min64(next, inode->size) - end;
    bool all_fits = in_order && hole <= geometry_bytes(fs_geometry(fs), fs_room(fs));
    *growth = all_fits ? hole : min64(hole, store_likely_growth(fs, data));
    return rc;
}

static int store(struct buddyfs *fs, struct buffer *buffer)
{
    struct inode inode;
    if (buffer->package)
        fs_expect_delay(fs);
    int rc = inode_load_referred(fs, buffer->ino, &inode);
    if (rc < 0 || (rc = drop_replaced(fs, &inode, buffer)) < 0)
        return fs_fail(fs, rc);
    struct piece piece = {buffer->start, buffer->data, buffer->length, .padded = true,
                          .package = buffer->package};
    if (buffer->length == inode.size)
        piece.row = buffer->row;
    if ((rc = expected_growth(fs, &inode, buffer, &piece.growth)) < 0)
        return fs_fail(fs, rc);
    memset(buffer->data + buffer->length, 0,
           align_up(buffer->length, fs_geometry(fs)->block_size) - buffer->length);
    if ((rc = store_piece(fs, &inode, &piece)) < 0 || (rc = inode_save(fs, &inode)) < 0)
        return fs_fail(fs, rc);
    destroy(fs, buffer);
    transaction_yield(fs);
    return 0;
}

/*
 * When large files are written one after the other, each in one go, the start of one tells that the
 * one before has ended. Its reservation would otherwise keep them far apart.
 */
static int end_last_stream(struct buddyfs *fs, const struct buffer *buffer)
{
    uint64_t last = fs->writers.streaming;
    if (buffer->interleaved && buffer->ino == last)
        fs->writers.streaming = 0;
    if (buffer->start || buffer->interleaved || buffer->length < buffer_length_max(fs))
        return 0;
    fs->writers.streaming = buffer->ino;
    struct buffer *tail = buffer_find(fs, last);
    if (!last || last == buffer->ino || (tail && tail->interleaved))
        return 0;
    int rc = tail ? store(fs, tail) : 0;
    reservations_set(&fs_space(fs)->reservations, last, (struct run){0});
    return rc;
}

int buffer_store(struct buddyfs *fs, uint64_t ino)
{
    struct buffer *buffer = buffer_find(fs, ino);
    int rc = buffer ? end_last_stream(fs, buffer) : 0;
    return rc < 0 || !buffer ? rc : store(fs, buffer);
}

int buffers_store(struct buddyfs *fs)
{
    int rc = 0;
    rows_plan(fs);
    while (rc == 0 && !list_empty(&fs->open.buffer_order))
        rc = store(fs, (struct buffer *)fs->open.buffer_order.next);
    return fs_fail(fs, rc);
}

bool buffers_over_bound(const struct buddyfs *fs)
{
    size_t packed = fs->packer ? packer_memory(fs->packer) : 0;
    return fs->open.buffer_memory + packed > fs_buffer_memory(fs);
}

void buffers_discard(struct buddyfs *fs)
{
    for (struct link *at = fs->open.buffer_order.next; at != &fs->open.buffer_order;) {
        struct buffer *buffer = (struct buffer *)at;
        at = at->next;
        destroy(fs, buffer);
    }
    table_clear(&fs->open.buffers);
}
