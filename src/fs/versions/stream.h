/*
 * The records of a stream, in checksummed frames. docs/developing/format-stream.md has the bytes.
 */
#ifndef FS_VERSIONS_STREAM_H
#define FS_VERSIONS_STREAM_H

#include "base/arith.h"

#include <buddyfs/buddyfs.h>

#define STREAM_MAGIC "BuddyFS send"
#define STREAM_VERSION 1
#define STREAM_FRAME_MAX (512 * KIB)

enum record_kind {
    RECORD_BEGIN = 1,
    RECORD_UNLINK = 2,
    RECORD_DELETE = 3,
    RECORD_CREATE = 4,
    RECORD_CHANGE = 5,
    RECORD_WRITE = 6,
    RECORD_ZERO = 7,
    RECORD_SET_XATTR = 8,
    RECORD_REMOVE_XATTR = 9,
    RECORD_LINK = 10,
    RECORD_COMPRESS = 11,
    RECORD_END = 12,
    RECORD_CONTAINER = 13,
    RECORD_COPY = 14,
};

/*
 * Which attributes follow in RECORD_CREATE or RECORD_CHANGE. The first eight are buddyfs_set()'s.
 */
#define RECORD_SETTABLE (2 * BUDDYFS_SET_BTIME - 1)
#define RECORD_HAS_DEVICE (1 << 8)
#define RECORD_HAS_TARGET (1 << 9)

struct stream_head {
    uint8_t id[16], base_id[16];
    struct buddyfs_time made;
    char name[BUDDYFS_NAME_MAX + 1];
    char base_name[BUDDYFS_NAME_MAX + 1]; /* empty if the stream holds all files */
    uint32_t block_size;                  /* this and the label are for a volume yet to be made */
    char label[BUDDYFS_LABEL_MAX + 1];
};

/* Each kind uses some of the fields. */
struct record {
    enum record_kind kind;
    uint64_t ino, dir;
    uint32_t fields, compression;
    struct buddyfs_stat stat;
    uint64_t offset, length;
    const char *text; /* a name, or a link's target */
    const void *data; /* of `length` bytes */
    struct stream_head *head;
    uint64_t source; /* an inode of the base */
};

/* Where a stream goes to, or comes from. */
struct stream_io {
    /* Takes all of it. 0, or a negative errno value. */
    int (*write)(void *arg, const void *data, size_t size);
    /* As read(2), but gives a negative errno value. */
    ssize_t (*read)(void *arg, void *data, size_t size);
    void *arg;
};

struct stream;

/* NULL if memory ran out. */
struct stream *stream_create(struct stream_io io);
void stream_destroy(struct stream *stream);

/* RECORD_END sends on all that is held back. */
int stream_put(struct stream *stream, const struct record *record, struct buddyfs_error *error);

/*
 * Gives the next record, from a frame whose checksum is right. What it points to lasts until the
 * next call, and a head for good. The first is RECORD_BEGIN, and RECORD_END comes only if nothing
 * follows. -EBADMSG, -EPROTONOSUPPORT (a newer version).
 */
int stream_get(struct stream *stream, struct record *record, struct buddyfs_error *error);

/* Refuses a caller's stream that lacks the callback that is needed, or is too new. */
int stream_check(const struct buddyfs_stream *stream, bool has_callback,
                 struct buddyfs_error *error);

#endif
