/*
 * Files of one size form a tree by where they part ways. Each is indexed once, by a hash of its
 * first piece that was new and of the turns that led there, so a later twin takes the same turns.
 * A file without a twin costs one hash of its first piece.
 */
#include "fs/volume/twins.h"

#include "format/checksum.h"
#include "fs/extents/content.h"
#include "fs/extents/extent.h"
#include "fs/extents/move.h"
#include "fs/file/share.h"

#include <errno.h>
#include <stdlib.h>

/* The index then has 32 MiB. From there on it takes only files beside which an entry is nothing. */
#define INDEX_FULL 1500000
#define ALWAYS_INDEXED MIB

/* Marks an entry that has no inode, but counts the copies of an inline file. */
#define INLINE_COPIES ((uint64_t)1 << 63)

struct twins {
    struct table index;

    /*
     * Hashes of the pieces that lie beyond a size that was too small. Such a build makes no volume,
     * and only has to tell how much it needs.
     */
    struct table dropped;
    uint64_t limit;

    /* About the file that is being stored. */
    uint64_t ino;
    uint64_t key;  /* of its last turn */
    uint64_t twin; /* has been equal since then; 0 at the start */
    bool unique;

    uint8_t scratch[WINDOW];
};

int twins_create(uint64_t limit, struct twins **twins)
{
    *twins = calloc(1, sizeof **twins);
    if (!*twins)
        return -ENOMEM;
    (*twins)->limit = limit;
    return 0;
}

void twins_destroy(struct twins *twins)
{
    if (!twins)
        return;
    table_clear(&twins->index);
    table_clear(&twins->dropped);
    free(twins);
}

/* A hash of a piece and its place, which is odd and so never 0. */
static uint64_t piece_key(const struct piece *piece, uint64_t context)
{
    const uint64_t place[] = {piece->offset, piece->length, context};
    return checksum64(place, sizeof place, checksum64(piece->data, piece->length, 0)) | 1;
}

/* These two give 1 if an earlier file has the piece, in extents that can be shared, or else 0. */

static int compare_extents(struct twins *twins, struct buddyfs *fs, uint64_t ino,
                           const struct piece *piece)
{
    for (size_t done = 0, size; done < piece->length; done += size) {
        uint64_t at = piece->offset + done;
        struct extent extent;
        int rc = extent_find(fs, ino, at, &extent);
        if (rc <= 0)
            return rc;
        if (extent.kind != EXTENT_MAPPED || extent.offset > at || extent_end(&extent) <= at ||
            (extent.compression && extent.offset < at))
            return 0;
        size = min64(piece->length - done, extent_end(&extent) - at);
        if ((rc = content_read(fs, &extent, at - extent.offset, size, twins->scratch)) < 0)
            return rc;
        if (memcmp(twins->scratch, (const char *)piece->data + done, size) != 0)
            return 0;
    }
    return 1;
}

static int file_has(struct twins *twins, struct buddyfs *fs, uint64_t ino,
                    const struct piece *piece)
{
    int rc = compare_extents(twins, fs, ino, piece);
    return rc == -ENOSPC ? table_find(&twins->dropped, piece_key(piece, ino)) != NULL : rc;
}

static int note_if_dropped(struct twins *twins, const struct buddyfs *fs, const struct piece *piece)
{
    bool dropped = geometry_bytes(fs_geometry(fs), fs_space(fs)->cursor) > twins->limit;
    return !dropped || table_add(&twins->dropped, piece_key(piece, twins->ino)) ? 0 : -ENOMEM;
}

/* Whether an entry's file can be a twin. A later name may have taken its place. 1 or 0. */
static int is_there(struct buddyfs *fs, const struct table_entry *entry)
{
    struct inode inode;
    int rc = entry->number & INLINE_COPIES ? -ENOENT : inode_load(fs, entry->number, &inode);
    return rc == -ENOENT ? 0 : rc < 0 ? rc : 1;
}

/* Looks for a file that has the piece. 1, or 0 with `key` where the new file belongs. */
static int take_turn(struct twins *twins, struct buddyfs *fs, const struct piece *piece)
{
    /* Other bytes can have the same hash. */
    for (twins->key = piece_key(piece, twins->key);; twins->key += 2) {
        const struct table_entry *entry = table_find(&twins->index, twins->key);
        int rc = entry ? is_there(fs, entry) : 0;
        if (rc <= 0)
            return rc;
        twins->twin = entry->number;
        if ((rc = file_has(twins, fs, twins->twin, piece)) != 0)
            return rc;
    }
}

/* An inline file cannot be shared. Once its copies have taken a block's worth, one moves there. */
static int index_inline(struct buddyfs *fs, struct inode *inode, const struct extent *extent,
                        struct table_entry *entry)
{
    uint64_t copies = entry->number & INLINE_COPIES ? entry->number & ~INLINE_COPIES : 0;
    bool moves = move_out_pays(fs, extent, copies);
    entry->number = moves ? inode->ino : INLINE_COPIES | (copies + 1);
    return moves ? move_out_of_tree(fs, inode, extent) : 0;
}

static int index_file(struct twins *twins, struct buddyfs *fs, struct inode *inode)
{
    if (twins->index.count >= INDEX_FULL && inode->size < ALWAYS_INDEXED &&
        !table_find(&twins->index, twins->key))
        return 0;
    struct table_entry *entry = table_add(&twins->index, twins->key);
    if (!entry)
        return -ENOMEM;
    struct extent first;
    int rc = inode->allocated <= INLINE_MAX ? extent_find(fs, inode->ino, 0, &first) : 0;
    if (rc > 0 && first.kind == EXTENT_INLINE)
        return index_inline(fs, inode, &first, entry);
    entry->number = inode->ino;
    return rc < 0 ? rc : 0;
}

/* Shares as much of the piece as can be, and leaves the rest. */
static int share_piece(const struct twins *twins, struct buddyfs *fs, struct piece *piece)
{
    while (piece->length) {
        struct share share = {
            {twins->twin, piece->offset}, {twins->ino, piece->offset}, piece->length, true};
        int rc = share_some(fs, &share);
        if (rc < 0 || !share.size)
            return rc == -EOPNOTSUPP ? 0 : rc;
        piece->offset += share.size;
        piece->length -= share.size;
        piece->packed = (struct chunk){0};
        if (piece->length)
            piece->data = (const char *)piece->data + share.size;
    }
    return 0;
}

/* Only whole blocks are shared, and the file's last one. */
static int find_twin(struct twins *twins, struct buddyfs *fs, const struct inode *inode,
                     const struct piece *piece)
{
    uint64_t end = piece->offset + piece->length;
    int rc = twins->twin ? file_has(twins, fs, twins->twin, piece) : 0;
    if (rc == 0)
        rc = take_turn(twins, fs, piece);
    return rc > 0 && end < inode->size && end % fs_geometry(fs)->block_size ? 0 : rc;
}

int twins_store(struct twins *twins, struct buddyfs *fs, struct inode *inode, struct piece piece)
{
    if (twins->ino != inode->ino) {
        twins->ino = inode->ino;
        twins->key = inode->size;
        twins->twin = 0;
        twins->unique = false;
    }
    int rc = twins->unique ? 0 : find_twin(twins, fs, inode, &piece);
    bool is_new = rc == 0 && !twins->unique;
    twins->unique = rc == 0;
    if (rc > 0 && (rc = share_piece(twins, fs, &piece)) == 0)
        rc = inode_load(fs, inode->ino, inode);
    if (rc < 0 || !piece.length || (rc = store_piece(fs, inode, &piece)) < 0 ||
        (is_new && (rc = index_file(twins, fs, inode)) < 0) ||
        (rc = note_if_dropped(twins, fs, &piece)) < 0)
        return rc;
    return inode_save(fs, inode);
}
