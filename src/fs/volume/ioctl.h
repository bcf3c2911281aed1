/*
 * The ioctls of a mounted volume, which stand in for FIEMAP and GETFSMAP because FUSE passes
 * neither. Numbers and layouts never change, and are the same for 32-bit and 64-bit programs.
 * Fields named `zero` must be zero. docs/studying/fragmentation.md describes them for users.
 *
 * Those marked "owner" give EPERM to all but root and the user that the server runs as, who can
 * read and write the image anyway.
 */
#ifndef FS_VOLUME_IOCTL_H
#define FS_VOLUME_IOCTL_H

#include "fs/volume/layout.h"
#include "fs/volume/overview.h"

#include <assert.h>
#include <sys/ioctl.h>

#define IOCTL_MAGIC 0x0a53467964647542 /* "BuddyFS\n": other filesystems may reuse the numbers */

struct ioctl_volume {
    uint64_t magic;
    uint64_t blocks;
    uint32_t block_size;
    uint8_t family, k, classes, coalescing;
    uint16_t lazy, speedup;
    uint8_t fit, pieces;
    uint8_t zero[2];
    uint64_t class_size[BUDDY_MAX_CLASSES];
};

/* As struct buddyfs_extent. */
struct ioctl_extent {
    uint64_t logical, length, physical, allocated;
    uint32_t flags, zero;
};

#define IOCTL_EXTENTS_MOST 32

struct ioctl_extents {
    uint64_t offset; /* in: where to start in the file; out: where to go on */
    uint32_t count;  /* out: fewer than IOCTL_EXTENTS_MOST at the end */
    uint32_t zero;
    struct ioctl_extent extents[IOCTL_EXTENTS_MOST];
};

#define IOCTL_SPANS_MOST 1000

/* The first call takes a survey, and the others read it. ESTALE: another has replaced it. */
struct ioctl_spans {
    uint64_t cursor; /* 0 at first, then what the last call left; 0 again at the end */
    uint32_t count;  /* out */
    uint32_t zero;
    struct span spans[IOCTL_SPANS_MOST];
};

/* Each call does a bounded part of the work. ESTALE: another run has replaced this one. */
struct ioctl_defrag {
    uint64_t cursor;      /* as above */
    uint64_t done, total; /* out: progress, in bytes */
    uint64_t moved;       /* out: bytes so far */
    uint64_t only_this;   /* in: 1 for just the open file, or what is below the open directory */
    uint64_t zero[3];
};

/* The volume thaws when the connection to this abstract Unix socket breaks. */
struct ioctl_freeze {
    char socket[5];
    uint8_t zero[3];
};

/* The call succeeds even if the work does not, so that the cause comes back in words. */
struct ioctl_snapshot {
    char name[BUDDYFS_NAME_MAX + 1];
    int32_t error; /* out */
    struct buddyfs_error why;
};

#define IOCTL_SNAPSHOTS_MOST 32

/* Paged, as the spans are. */
struct ioctl_snapshots {
    uint64_t cursor, count, retained_blocks;
    struct snapshot_entry entries[IOCTL_SNAPSHOTS_MOST];
};

/* A piece of the settings of fs/volume/container.h. */
struct ioctl_container {
    uint32_t offset;
    uint32_t size, total; /* out */
    char bytes[8192];
};

/* A name that can be looked up, to mount something on it, and is never stored or listed. */
struct ioctl_mount_point {
    char name[BUDDYFS_NAME_MAX + 1];
    uint32_t is_directory;
};

enum size_kind {
    SIZE_GIVEN,
    SIZE_ADDED,
    SIZE_MINIMAL,
    SIZE_MAXIMAL,
};

struct ioctl_resize {
    uint64_t size;
    uint32_t kind, force;     /* enum size_kind; whether to grow over other data */
    uint64_t before, after;   /* out: in bytes */
    struct buddyfs_error why; /* out: empty unless it was refused */
};

#define IOCTL_TYPE 0xbf
#define IOCTL_VOLUME _IOR(IOCTL_TYPE, 1, struct ioctl_volume)    /* any file or directory */
#define IOCTL_EXTENTS _IOWR(IOCTL_TYPE, 2, struct ioctl_extents) /* of the open file */
#define IOCTL_SPANS _IOWR(IOCTL_TYPE, 3, struct ioctl_spans)     /* owner */
#define IOCTL_DEFRAG _IOWR(IOCTL_TYPE, 4, struct ioctl_defrag)   /* owner */
#define IOCTL_FREEZE _IOW(IOCTL_TYPE, 5, struct ioctl_freeze)    /* owner */
#define IOCTL_METADATA_READS _IOR(IOCTL_TYPE, 12, uint64_t)      /* owner; below a directory */

/* Only between our own programs: their numbers change with the structures' sizes. */
#define IOCTL_OVERVIEW _IOR(IOCTL_TYPE, 6, struct overview)
#define IOCTL_SNAPSHOT_MAKE _IOWR(IOCTL_TYPE, 7, struct ioctl_snapshot)   /* owner */
#define IOCTL_SNAPSHOT_DELETE _IOWR(IOCTL_TYPE, 8, struct ioctl_snapshot) /* owner */
#define IOCTL_SNAPSHOTS _IOWR(IOCTL_TYPE, 9, struct ioctl_snapshots)      /* owner */
#define IOCTL_CONTAINER _IOWR(IOCTL_TYPE, 13, struct ioctl_container)     /* owner */
#define IOCTL_MOUNT_POINT _IOW(IOCTL_TYPE, 14, struct ioctl_mount_point)  /* owner */
#define IOCTL_RESIZE _IOWR(IOCTL_TYPE, 10, struct ioctl_resize)           /* owner */

static_assert(sizeof(struct ioctl_volume) == 544, "volume layout");
static_assert(sizeof(struct ioctl_extents) == 1296, "extents layout");
static_assert(sizeof(struct ioctl_spans) == 16016, "spans layout");
static_assert(sizeof(struct ioctl_defrag) == 64, "defrag layout");

#endif
