/* What the passes of one check share: the volume, what they have learnt of it, and the findings. */
#ifndef CHECK_FINDINGS_CHECK_H
#define CHECK_FINDINGS_CHECK_H

#include "base/array.h"
#include "base/runs.h"
#include "base/table.h"
#include "check/findings/problem.h"
#include "format/node.h"
#include "format/snapshot.h"

#include <errno.h>

#define NO_NAME SIZE_MAX

struct file {
    uint64_t ino;
    uint64_t parent; /* as the inode has it; of one that is missing, the size of its content */
    size_t name;     /* index of the entry that leads here, or NO_NAME */
    uint32_t nlink;  /* as the inode has it */
    uint32_t links;  /* counted: a file's names, or a directory's subdirectories */
    uint16_t type;   /* the S_IFMT bits */
    bool missing;    /* it has items, but no inode */
    bool doomed;     /* an orphan that the next writer deletes */
    uint8_t reach;   /* enum reach, in links.c */
};

struct name {
    uint64_t dir, position, ino;
    uint16_t type;
};

/* An item of the volume that is about an inode. */
struct mark {
    uint64_t ino;
    struct runs bytes; /* that are pending */
    struct disk_pending around;
    uint64_t size; /* of the file */
};

typedef ARRAY(struct mark) mark_list;

/* A part of the tree that can be kept: a sound subtree, or a leaf less some of its items. */
struct piece {
    struct pointer pointer;
    unsigned level;
    struct key first;
    bool flawed;
    struct bounds bounds;
};

/* A node's place in the tree; as a rule, of one that is lost. */
struct hole {
    struct pointer pointer;
    unsigned level;
    struct bounds bounds;
    bool found; /* by its checksum, so there is no use in looking for it again */
};

/* A directory entry as its backup has it. */
struct backup {
    struct key entry;
    size_t at, size; /* of its value */
};

struct backups {
    uint64_t balance;          /* the hashes of the entries, less those of their backups */
    ARRAY(struct backup) kept; /* in key order; only if the tree is damaged */
    ARRAY(uint8_t) values;
};

/* An item of a zstd dictionary. */
struct dictionary_part {
    struct key key;
    uint64_t checksum;
    size_t size, whole_size; /* the latter in part 0 only */
};

/* A snapshot, with its record as a repair would write it. */
struct record {
    struct snapshot is;
    bool faulty;   /* the stored record is another */
    bool doubtful; /* it was found in what may be an earlier copy of the catalog */
    bool unlisted; /* only its tree was found */
    bool whole;    /* all its nodes are sound */
    bool touched;  /* by damage to a node or to data */
};

/* See read/roots.h. */
struct graph {
    struct table nodes; /* by address */
    ARRAY(struct run) runs;
    unsigned tours;
};

struct snapshots {
    ARRAY(struct record) records;
    ARRAY(size_t) named; /* the records that findings are about */

    ARRAY(struct hole) holes; /* of the catalog */
    uint64_t catalog_nodes;
    uint64_t flawed_block, lost_record_block; /* of leaves with an impossible item, or 0 */
    struct runs catalog, loose; /* the blocks of its nodes, and of those that a search has found */

    struct runs recorded, retained; /* what the bitmap has, and what it should have */
    struct runs suspect;            /* blocks with data that has failed someone's sum */
    struct graph graph;
};

struct check {
    struct device *device;
    const struct super *super;
    const struct geometry *geometry;
    const struct fsck_options *options;
    int error; /* the first failure of the checker itself; all results are then void */

    ARRAY(struct finding) findings;
    ARRAY(struct piece) pieces; /* in key order, as are the next five */
    ARRAY(struct hole) holes;
    ARRAY(struct file) files;
    ARRAY(struct name) names;
    mark_list orphans, pending;
    struct backups backups;
    struct runs owned; /* by the present tree, and after check_blocks() by anything; then united */
    struct snapshots snapshots;

    struct sharing_tally *sharing; /* if blocks may be shared; see sharing.h */
    ARRAY(struct dictionary_part) dictionary_parts;
    struct table needed_dictionaries;

    struct verifier *verifier; /* if content is to be verified; see data.h */
    struct strays *strays;     /* nodes that the tree does not lead to; see scavenge.h */
    bool guessed;              /* some were taken up that the allocator cannot vouch for */
    uint64_t nodes, lost_nodes, lost_interior, unwritten_windows, data_bytes;
};

/* Keeps a failure for the end, and returns whether `rc` is none. */
static inline bool check_ok(struct check *check, int rc)
{
    if (rc < 0 && !check->error)
        check->error = rc;
    return rc >= 0;
}

void check_note(struct check *check, struct finding finding);

/* Notes a problem if the two numbers differ. */
void check_equal(struct check *check, enum fsck_problem problem, uint64_t ino, uint64_t found,
                 uint64_t expected);

struct file *check_file(const struct check *check, uint64_t ino);
struct mark *check_mark(const mark_list *marks, uint64_t ino);

static inline struct key inode_key(uint64_t ino)
{
    return (struct key){ino, ITEM_INODE};
}

static inline struct key name_key(const struct name *name)
{
    return (struct key){name->dir, ITEM_ENTRY, name->position};
}

static inline int progress_show(const struct fsck_options *options, const char *task, uint64_t done,
                                uint64_t total)
{
    return options->progress ? options->progress(options->arg, task, done, total) : 0;
}

#endif
