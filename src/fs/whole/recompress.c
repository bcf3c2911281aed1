#include "fs/whole/recompress.h"

#include "fs/commit/commit.h"
#include "fs/extents/buffer.h"
#include "fs/extents/content.h"
#include "fs/extents/extent.h"
#include "fs/extents/store.h"
#include "fs/file/pending.h"
#include "fs/whole/erase.h"

#define HALVINGS_MAX 3
#define PARTS_MAX 3 /* extents that one TX_ADJUST may cut */

struct rewriter {
    struct buddyfs *fs;
    uint64_t ino;
    struct codec codec;
    struct compressor *compressor; /* NULL for none */
    bool insists;                  /* even if the chunk gets no smaller */
    unsigned halvings;             /* of the next plain stretch, for lack of room */
    uint8_t plain[CHUNK_MAX], packed[CHUNK_MAX];
};

/* Bytes of the file that are rewritten together: a packed extent, or plain ones that adjoin. */
struct stretch {
    struct run bytes;
    enum compression method;
    size_t stored;
};

static bool is_plain(const struct extent *extent)
{
    return extent->kind == EXTENT_MAPPED && !extent->compression;
}

/* Reads the stretch that starts in `extent`, no earlier than `from`. Blocks past the end stay. */
static int read_stretch(struct rewriter *rewriter, struct extent *extent, uint64_t from,
                        uint64_t file_size, struct stretch *stretch)
{
    uint64_t start = max64(from, extent->offset), at = start;
    size_t most = is_plain(extent) ? CHUNK_MAX >> rewriter->halvings : CHUNK_MAX;
    uint64_t end = start + max64(most, fs_geometry(rewriter->fs)->block_size);
    *stretch = (struct stretch){{start}, extent->compression};
    for (unsigned parts = 1;; parts++) {
        size_t size = min64(extent_end(extent), end) - at;
        int rc = content_read(rewriter->fs, extent, at - extent->offset, size,
                              rewriter->plain + (at - start));
        at += size;
        stretch->bytes.count += size;
        stretch->stored += extent->compression ? extent->stored : size;
        if (rc < 0 || !is_plain(extent) || at == end || parts == PARTS_MAX ||
            (rc = extent_find(rewriter->fs, rewriter->ino, at, extent)) <= 0)
            return rc;
        if (!is_plain(extent) || extent->offset != at || extent_end(extent) > file_size)
            return 0;
    }
}

static struct chunk pack(struct rewriter *rewriter, const struct inode *inode, struct run bytes)
{
    if (!rewriter->compressor)
        return (struct chunk){0};
    struct chunk packed = chunk_compress(rewriter->compressor, NULL, rewriter->plain, bytes.count,
                                         bytes.count == inode->size, rewriter->packed);
    size_t padded = align_up(packed.size, fs_geometry(rewriter->fs)->block_size);
    memset(rewriter->packed + packed.size, 0, padded - packed.size);
    return packed;
}

static int replace(struct rewriter *rewriter, struct inode *inode, struct run bytes,
                   struct chunk packed)
{
    struct buddyfs *fs = rewriter->fs;
    uint64_t end = align_up(run_end(bytes), fs_geometry(fs)->block_size);
    struct extent old;
    int rc;
    while ((rc = extent_find(fs, inode->ino, bytes.start, &old)) > 0 && old.offset < end)
        if ((rc = extent_cut(fs, inode, &old, max64(bytes.start, old.offset), end)) < 0)
            break;
    struct piece piece = {bytes.start, rewriter->plain, bytes.count,
                          .growth = min64(excess(inode->size, end), GIB)};
    if (rc >= 0 && (rc = store_chunk(fs, inode, &piece, packed)) == 0)
        rc = inode_save(fs, inode);
    return fs_fail(fs, rc);
}

/* Rewrites the next stretch, if that is wanted, and moves `*at` past it. 1, or 0 at the end. */
static int step(struct rewriter *rewriter, struct inode *inode, uint64_t *at)
{
    struct buddyfs *fs = rewriter->fs;
    struct extent extent;
    struct stretch old;
    int rc = extent_find(fs, inode->ino, *at, &extent);
    if (rc <= 0)
        return rc;
    uint64_t from = *at;
    *at = align_up(extent_end(&extent), fs_geometry(fs)->block_size);
    if (!extent.compression && (!rewriter->compressor || extent.kind == EXTENT_UNWRITTEN ||
                                extent_end(&extent) > inode->size))
        return 1;
    if ((rc = read_stretch(rewriter, &extent, from, inode->size, &old)) < 0)
        return rc;
    *at = align_up(run_end(old.bytes), fs_geometry(fs)->block_size);
    struct chunk packed = pack(rewriter, inode, old.bytes);
    bool changes_method = old.method && old.method != rewriter->codec.method;
    if (!changes_method && !rewriter->insists && (!packed.size || packed.size >= old.stored)) {
        rewriter->halvings = 0;
        return 1;
    }
    rc = transaction_admit(fs, TX_ADJUST, store_worst_case(fs, old.bytes.count));
    /* A full volume gains the room for whole chunks by starting with smaller ones. */
    if (rc == -ENOSPC && !fs->failure && !old.method && rewriter->halvings++ < HALVINGS_MAX) {
        *at = from;
        return 1;
    }
    rewriter->halvings = 0;
    if (rc < 0 || (rc = inode_load_referred(fs, inode->ino, inode)) < 0 ||
        (rc = replace(rewriter, inode, old.bytes, packed)) < 0)
        return rc;
    transaction_settle(fs);
    return 1;
}

static int rewrite(struct rewriter *rewriter)
{
    struct buddyfs *fs = rewriter->fs;
    struct inode inode;
    int rc = pending_clear(fs, UINT64_MAX);
    if (rc < 0 || (rc = buffer_store(fs, rewriter->ino)) < 0 ||
        (rc = inode_load_regular(fs, rewriter->ino, &inode)) < 0)
        return rc;
    if (rewriter->compressor && inode.flags & INODE_PREALLOCATED)
        return 0;
    for (uint64_t at = 0; (rc = step(rewriter, &inode, &at)) > 0;)
        continue;
    return rc;
}

static int rewriter_create(struct buddyfs *fs, struct codec codec, struct rewriter **created)
{
    struct rewriter *rewriter = *created = malloc(sizeof *rewriter);
    if (!rewriter)
        return -ENOMEM;
    memset(rewriter, 0, offsetof(struct rewriter, plain));
    rewriter->fs = fs;
    rewriter->codec = codec;
    return codec.method
               ? compressor_create(codec, fs_geometry(fs)->block_size, &rewriter->compressor)
               : 0;
}

static void rewriter_destroy(struct rewriter *rewriter)
{
    if (rewriter && rewriter->compressor)
        compressor_destroy(rewriter->compressor);
    free(rewriter);
}

int recompress_file(struct buddyfs *fs, uint64_t ino, struct codec codec)
{
    struct rewriter *rewriter = NULL;
    int rc = fs_enter(fs);
    if (rc == 0 && (rc = rewriter_create(fs, codec, &rewriter)) == 0) {
        rewriter->ino = ino;
        rc = rewrite(rewriter);
    }
    rewriter_destroy(rewriter);
    return fs_leave(fs, rc);
}

static int rewrite_wanted(struct rewriter *rewriter, recompress_filter *wants)
{
    struct cursor cursor = cursor_over_all(&rewriter->fs->tree);
    struct extent extent;
    int rc;
    rewriter->insists = true;
    while ((rc = extent_next(&cursor, &extent)) > 0) {
        struct key key = cursor.item.key;
        struct inode inode;
        if ((rc = extent.compression ? wants(rewriter->fs, &extent) : 0) < 0)
            break;
        if (rc == 0)
            continue;
        rewriter->ino = key.object;
        if ((rc = inode_load_referred(rewriter->fs, key.object, &inode)) < 0 ||
            (rc = step(rewriter, &inode, &key.offset)) < 0)
            break;
        cursor_seek(&cursor, key);
    }
    return rc;
}

int recompress_chunks(struct buddyfs *fs, struct codec codec, recompress_filter *wants)
{
    struct rewriter *rewriter = NULL;
    int rc = fs_commit(fs);
    if (rc == 0 && (rc = rewriter_create(fs, codec, &rewriter)) == 0)
        rc = rewrite_wanted(rewriter, wants);
    rewriter_destroy(rewriter);
    return rc < 0 ? rc : erase_in_compressed(fs);
}

int recompress_finish(struct buddyfs *fs)
{
    int rc = fs_enter(fs);
    bool shares = fs_has_shared(fs);
    rc = fs_leave(fs, rc < 0 ? rc : erase_in_compressed(fs));
    return rc < 0 || !shares ? rc : buddyfs_dedup(fs, NULL, &(struct buddyfs_dedup_result){0});
}
