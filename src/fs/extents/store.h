/* Giving data its blocks: where a file has a hole, or where its old extents have been dropped. */
#ifndef FS_EXTENTS_STORE_H
#define FS_EXTENTS_STORE_H

#include "fs/core/inode.h"
#include "fs/extents/packer.h"
#include "space/place.h"

/* A small file's part in a row; see fs/extents/rows.h. */
struct row {
    uint64_t owner;     /* 0 if it is in none */
    uint64_t following; /* bytes of other files */
};

struct piece {
    uint64_t offset; /* at a block's start */
    const void *data;
    size_t length;       /* in the file */
    struct chunk packed; /* to be stored in place of `data`, unless its size is 0 */
    bool padded;     /* zeros follow to the block's end, which spares the host a partial write */
    uint64_t growth; /* bytes that are likely to follow */
    struct package *package; /* of `data`, or NULL */
    struct row row;
};

/*
 * Stores a piece inline, compressed or plain, as suits the file, whose size must cover it already.
 * The caller has made sure of store_worst_case() blocks, and saves the inode. It gives up the lock
 * while it compresses or writes.
 */
int store_piece(struct buddyfs *fs, struct inode *inode, const struct piece *piece);

/* The same for one chunk: as `packed`, with zeros to its block's end, if that pays; else plain. */
int store_chunk(struct buddyfs *fs, struct inode *inode, const struct piece *chunk,
                struct chunk packed);

/* As store_piece(), compressed where that pays. */
int store_compressing(struct buddyfs *fs, struct packer *packer, struct inode *inode,
                      const struct piece *piece);

/* How far a file of this size that is seen to grow is likely to go on, in bytes. */
uint64_t store_likely_growth(const struct buddyfs *fs, uint64_t size);

/*
 * Whether a small file, which has only this extent, had better move before it grows to `size`.
 * 1 or 0.
 */
int store_should_move(struct buddyfs *fs, const struct inode *inode, const struct extent *extent,
                      uint64_t size);

/* Asks for blocks at `offset` of a file, next to those before it if possible. */
int store_request(struct buddyfs *fs, uint64_t ino, uint64_t offset, uint64_t blocks,
                  struct request *request);

/* Roughly what the tree grows by when this many bytes are stored. At offset 0 the file is new. */
uint64_t store_leaf_bytes(uint64_t offset, uint64_t stored);

#endif
