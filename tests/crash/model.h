/* What a volume should hold, in the plainest structures that can say it. */
#ifndef CRASH_MODEL_H
#define CRASH_MODEL_H

#include "spans.h"

#include <buddyfs/buddyfs.h>

#include <sys/stat.h>

#define MODEL_INODES 120
#define MODEL_ENTRIES 160
#define MODEL_SNAPSHOTS 4
#define MODEL_XATTRS 5
#define MODEL_ACL_BYTES 44

/* The model is one directory of the root. Beside it is a file for the harness's own use. */
#define MODEL_SCRATCH (BUDDYFS_ROOT + 1)
#define MODEL_TOP (BUDDYFS_ROOT + 2)

enum acl_kind {
    ACCESS_ACL,
    DEFAULT_ACL,
    ACL_KINDS
};

struct model_acl {
    bool present;
    bool extended;       /* it has a mask and one named user */
    uint16_t mode;       /* the entries that a mode shows */
    uint8_t user, group; /* if extended: the named user's and the owning group's permissions */
};

struct model_inode {
    uint64_t ino, size;
    uint32_t mode, nlink, uid, gid, major, minor;
    uint64_t parent; /* of a directory */
    uint64_t holds;
    bool mtime_known, btime_known;
    struct buddyfs_time mtime, btime;
    struct spans data;
    struct spans promised;           /* by fallocate */
    struct span xattr[MODEL_XATTRS]; /* from 0; absent if without bytes */
    struct model_acl acl[ACL_KINDS];
};

struct model_entry {
    uint64_t dir, ino;
    unsigned name;
};

struct model {
    uint64_t next_ino;
    uint64_t last_written; /* by the operation that led here, which can be seen in part; or 0 */
    size_t inode_count, entry_count;
    struct model_inode inodes[MODEL_INODES];
    struct model_entry entries[MODEL_ENTRIES];  /* oldest first */
    struct version *snapshots[MODEL_SNAPSHOTS]; /* NULL where there is none */
};

/* The model as it once was, without its holds. It never changes, so copies of a model share it. */
struct version {
    struct model files;
    unsigned users;
};

void model_init(struct model *model);
void model_copy(struct model *copy, const struct model *model);
void model_free(struct model *model);

struct version *version_make(const struct model *model);
struct version *version_make_with_snapshots(const struct model *model);

/* Leaves NULL, which it also accepts. */
void version_drop(struct version **version);

/* As a rollback does: the snapshots stay, and so does the next inode number. */
void model_take_files(struct model *model, const struct model *from);

/* These two give NULL for what is not there. Removing anything moves the rest. */
struct model_inode *model_inode(const struct model *model, uint64_t ino);
struct model_entry *model_entry(const struct model *model, uint64_t dir, unsigned name);

struct model_inode *model_add_inode(struct model *model, uint32_t mode);

/* Points a name at an inode, or removes it if `ino` is 0, and keeps all link counts. */
void model_set_entry(struct model *model, uint64_t dir, unsigned name, uint64_t ino);

/* Deletes the inodes that have neither a name nor a hold. */
void model_collect(struct model *model);

void model_drop_holds(struct model *model);

/* For when another root gets the blocks too, so that they cannot be written in place. */
void model_void_promises(struct model *model);

/* The names are numbered, and of many lengths. */
struct model_name {
    char text[BUDDYFS_NAME_MAX + 1];
};

struct model_name model_entry_name(unsigned name);
struct model_name model_snapshot_name(const struct model *model, unsigned slot);
struct model_name model_xattr_name(unsigned name);
const char *model_acl_name(enum acl_kind kind);

/* Returns the size. */
size_t model_acl_encode(const struct model_acl *acl, uint8_t bytes[MODEL_ACL_BYTES]);

#endif
