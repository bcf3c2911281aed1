/* A scan records where the files of a tree lie, and what else the volume holds. */
#ifndef FRAG_SCAN_H
#define FRAG_SCAN_H

#include "base/blockset.h"
#include "fs/volume/layout.h"

/* In bytes. Pieces that follow each other both in the file and on the device are joined. */
struct scan_extent {
    uint64_t logical, physical;
    uint64_t length; /* on the device, in whole blocks */
};

/* A name in a folder. Folder 0 is the top, and its own parent. */
struct scan_name {
    size_t folder;
    size_t text; /* in the scan's `text` */
};

/* A regular file that is not empty. */
struct scan_file {
    struct scan_name name;
    uint64_t size;
    uint64_t allocated; /* the sum of its extents' lengths */
    uint64_t repeated;  /* bytes of those that are shared, and have come up before */
    uint64_t unused;    /* bytes of the others that lie past its end */
    uint64_t read;      /* bytes that a reader fetches: no holes, and compressed data as stored */
    size_t first_extent, extents;
    uint64_t runs; /* physically contiguous ones; 1 if it has no blocks */
    bool is_inline, compressed, shares;
};

/*
 * An entry without blocks of data: a folder, a symbolic link, or a file that is empty or special.
 */
struct scan_other {
    struct scan_name name;
    size_t files_before;
    uint32_t type;        /* the S_IFMT bits */
    uint32_t target_size; /* of a link */
};

struct scan {
    /* The caller sets these, and zeroes the rest. */
    bool sizes_only;                       /* look for no extents and no layout */
    bool is_brief;                         /* leave out `others` and `metadata_reads` */
    const struct buddyfs_monitor *monitor; /* is told the number of files */

    bool is_buddyfs;
    struct buddyfs_info
        volume;            /* the blocks and their size; of BuddyFS also the allocator's rules */
    bool knows_free_space; /* if not, the layout shows only the scanned files */
    struct layout layout;
    uint64_t metadata_reads; /* 0 if they are not known */

    ARRAY(struct scan_file) files; /* in directory order */
    ARRAY(struct scan_extent) extents;
    ARRAY(struct scan_name) folders;
    ARRAY(struct scan_other) others;
    ARRAY(char) text;
    ARRAY(struct run) reads; /* the blocks that a reader of all files fetches, in its order */

    /* Files and folders that could not be read are left out. */
    uint64_t skipped;
    struct scan_name first_skipped;
    int first_error;

    /* While it is being made. */
    size_t folder;
    uint64_t logical_end;
    size_t earlier_reads; /* those before the last file's */
    struct blockset shared;
};

/* Scans an open volume, which it commits. */
int scan_volume(struct scan *scan, struct buddyfs *fs);

/* The same for only these files and directories, which go by these names at the top. */
int scan_volume_parts(struct scan *scan, struct buddyfs *fs, const struct buddyfs_stat *stats,
                      char *const *names, size_t count);

/*
 * Scans the tree below an open directory, without following links or leaving its filesystem.
 * -EOPNOTSUPP: the filesystem does not tell where files lie.
 */
int scan_directory(struct scan *scan, int directory);

/* Scans one open file of any mounted filesystem. Errors as above. */
int scan_one_file(struct scan *scan, int file, const char *name);

/* Whether the scan knows where the volume's buddy blocks can lie. */
static inline bool scan_knows_classes(const struct scan *scan)
{
    return scan->is_buddyfs && scan->volume.group_blocks;
}

/* Takes the largest buddy block that an extent starts with off it, and gives its size in blocks. */
uint64_t scan_take_block(const struct scan *scan, struct scan_extent *rest);

void scan_free(struct scan *scan);

/* The path from the top, which is "/", to be freed. NULL if memory ran out. */
char *scan_path(const struct scan *scan, struct scan_name name);

/* An extent and its file. */
struct scan_piece {
    uint64_t start, count; /* blocks */
    size_t file;
};

/* All extents in address order, to be freed. NULL if memory ran out. */
struct scan_piece *scan_pieces(const struct scan *scan);

/* For the two scanners. The first call is scan_enter() for the top, with the name "". */

int scan_enter(struct scan *scan, const char *name);
void scan_leave(struct scan *scan);
int scan_add_file(struct scan *scan, const char *name, uint64_t size);
int scan_add_other(struct scan *scan, const char *name, uint32_t mode, uint64_t size);

/* Adds to the last file, in the order of the file. */
int scan_add_extent(struct scan *scan, const struct buddyfs_extent *extent);

/* Takes the last file back. */
void scan_drop_file(struct scan *scan);

/* Notes an entry that could not be read, or with the name "" the folder itself. */
int scan_skip(struct scan *scan, const char *name, int error);

#endif
