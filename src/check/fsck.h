/* Checking and repairing a volume on any device. docs/using/checking.md lists the problems. */
#ifndef CHECK_FSCK_H
#define CHECK_FSCK_H

#include "device/device.h"
#include "fs/view/inspect.h"

enum fsck_problem {
#define PROBLEM(name, ...) FSCK_##name,
#include "check/findings/problems.def"
#undef PROBLEM
    FSCK_PROBLEMS
};

/* The strings last until the callback returns. */
struct fsck_finding {
    enum fsck_problem problem;
    const char *code, *message, *repair;
    bool loses;          /* something is lost, or the repair would lose it */
    uint64_t ino;        /* 0 if it concerns no file */
    const char *path;    /* or NULL; starts with "<inode N>" if the root does not lead there */
    uint64_t start, end; /* the bytes of the file that are affected, if `end` is not 0 */

    /* The snapshots that it concerns, oldest first. The file is as the first of them has it. */
    const char *const *snapshots;
    size_t snapshot_count;
};

/* Bytes that were being overwritten at a crash, so that no checksum vouches for them. */
struct fsck_trusted {
    uint64_t ino;
    const char *path; /* as in a finding */
    uint64_t start, end;
};

struct fsck_options {
    bool data; /* also verify file content */

    /* Each of these may be NULL. */
    void (*report)(void *arg, const struct fsck_finding *finding);
    /* A negative result ends the work. Once it has given one, it must go on giving it. */
    int (*progress)(void *arg, const char *task, uint64_t done, uint64_t total);
    /* The first offset from this one on that may hold anything but zeros; speeds up searches. */
    uint64_t (*skip_zeros)(void *arg, uint64_t offset);
    void *arg;

    unsigned threads; /* to start for verifying content, beside the caller's own */

    /* Gets `arg` too, and may be NULL. These ranges are no problem. */
    void (*trusted)(void *arg, const struct fsck_trusted *range);
};

struct fsck_result {
    uint64_t problems; /* that were reported */
    uint64_t losses;   /* those of them that lose something */
    uint64_t trusted;  /* ranges */
    bool repaired;     /* all of them */
    uint64_t inodes, blocks, used_blocks;
    uint64_t snapshots, damaged_snapshots; /* the latter also if they are marked so already */
    uint64_t data_bytes;                   /* that were verified */
    enum view_state view;
    bool view_restored;                /* it was absent, and the repair has written it */
    struct buddyfs_error view_failure; /* why the repair could not, or an empty message */
};

/*
 * Checks the volume and never writes; `options` and `error` may be NULL. Returns 0 if the check
 * ran, whatever it found. Otherwise the errors of buddyfs_open(), and -ENOMEM. On a device that is
 * shorter than the volume, content is verified unasked.
 */
int fsck_check(struct device *device, const struct fsck_options *options,
               struct fsck_result *result, struct buddyfs_error *error);

enum fsck_scope {
    FSCK_LOSSLESS, /* leave the volume as it is if any problem loses something */
    FSCK_EVERYTHING,
};

/*
 * Checks, and repairs what it finds. A power cut leaves the volume as it was or as it is to be; one
 * too full for that is repaired in several such steps. Errors as above, the device's, -ENOSPC, and
 * -EPROTONOSUPPORT for a volume with features that only readers may ignore. An EROFS view that is
 * absent is no problem, but is restored as well.
 */
int fsck_repair(struct device *device, const struct fsck_options *options, enum fsck_scope scope,
                struct fsck_result *result, struct buddyfs_error *error);

#endif
