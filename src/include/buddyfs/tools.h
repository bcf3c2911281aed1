/*
 * libbuddyfs-tools: build, receive, export, check and measure BuddyFS volumes.
 *
 * The rules at the top of <buddyfs/buddyfs.h> hold here too, but these calls can start threads,
 * which end with the call. The two libraries must be of one version: a call that takes or opens a
 * handle gives -ELIBBAD otherwise. Lists of strings end with a NULL, and may be NULL themselves.
 *
 * A message that names a file can be too long for a struct buddyfs_error. Calls that give such
 * store it in `*message` if they fail, for the caller to free(). It is NULL after a success, and
 * if memory ran out. `message` itself may be NULL.
 */
#ifndef BUDDYFS_TOOLS_H
#define BUDDYFS_TOOLS_H

#include <buddyfs/buddyfs.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Building */

enum buddyfs_input_kind {
    BUDDYFS_INPUT_DIRECTORY = 0,
    BUDDYFS_INPUT_ARCHIVE = 1, /* tar or cpio, compressed or not */
    BUDDYFS_INPUT_LAYER = 2,   /* an archive whose whiteouts are applied */
    BUDDYFS_INPUT_OCI = 3,     /* PATH[:TAG] of an OCI layout or of 'docker save' */
};

struct buddyfs_input {
    enum buddyfs_input_kind kind;
    const char *path; /* "-" for standard input, unless it is a directory */
    const char *at;   /* the directory that it goes below; NULL for the root */
    uint64_t spare[4];
};

enum buddyfs_content_flags {
    BUDDYFS_CONTENT_ONE_FILE_SYSTEM = 1 << 0, /* enter no other filesystem in a directory */
    BUDDYFS_CONTENT_OWNER = 1 << 1,           /* every file gets `uid` and `gid` */
    BUDDYFS_CONTENT_REPRODUCIBLE = 1 << 2,    /* `epoch` does what SOURCE_DATE_EPOCH does */
    BUDDYFS_CONTENT_NO_HARDLINKS = 1 << 3,    /* store hard links as separate files */
};

/* What goes into a volume. mkbuddyfs(8) has the rules of patterns and device tables. */
struct buddyfs_content {
    const struct buddyfs_input *inputs; /* later ones win */
    size_t input_count;
    const char *const *excludes;        /* patterns of paths */
    const char *const *excluded_xattrs; /* patterns of attribute names */
    const char *const *device_tables;   /* files, applied last */
    const char *platform;               /* such as "linux/arm64"; NULL for this machine's */
    uint64_t flags;                     /* of enum buddyfs_content_flags */
    uint32_t uid, gid;
    int64_t epoch;
    unsigned threads; /* that compress; default: one for each core */
    uint64_t spare[8];
};

enum buddyfs_build_flags {
    BUDDYFS_BUILD_FORCE = 1 << 0,     /* overwrite a filesystem or other data */
    BUDDYFS_BUILD_NOLOCK = 1 << 1,    /* as BUDDYFS_OPEN_NOLOCK */
    BUDDYFS_BUILD_EMBED = 1 << 2,     /* keep the rest of the file, as any offset but 0 does */
    BUDDYFS_BUILD_PARTITION = 1 << 3, /* by default, fill the partition at the offset */
    BUDDYFS_BUILD_FIT = 1 << 4,       /* size it to its content even if there is none */
    BUDDYFS_BUILD_NO_DEDUP = 1 << 5,  /* zstd is not to imply BUDDYFS_FORMAT_DEDUP */
};

struct buddyfs_build {
    /*
     * Without a size, a volume with content or free room is as large as those need, unless its
     * device has a fixed size. The default block size is 512 with zstd, and 1024 with zlib.
     */
    struct buddyfs_format format;
    struct buddyfs_content content;
    struct buddyfs_codec codec;
    enum buddyfs_backups backups;
    uint64_t flags;      /* of enum buddyfs_build_flags */
    uint64_t offset;     /* a multiple of 512 */
    uint64_t wait_ms;    /* for an image that is in use */
    uint64_t size_limit; /* up to which writers extend the image; 0 for a fixed size */
    uint64_t free_bytes; /* room to leave in a volume without a size: the larger of these two */
    double free_share;   /* of the whole volume, below 1 */
    uint64_t spare[8];
};

struct buddyfs_build_result {
    uint64_t size, inodes;
    char oldest_linux[16]; /* the version that can mount its EROFS view, or empty */
    uint64_t spare[8];
};

/*
 * Makes a volume and fills it, as mkbuddyfs does. `result` may be NULL. A file is replaced only by
 * a finished volume, so a failure or a cancellation leaves it as it was. A block device, or a
 * caller's device, may be left without a volume; the latter is overwritten whatever it holds.
 * -EEXIST (the target holds data), -EBUSY, -ENOSPC (the message has the size that is needed),
 * -EBADMSG (an input is malformed or cannot be read), -EINVAL, and errors of open(2).
 */
int buddyfs_build(const char *path, const struct buddyfs_build *build,
                  const struct buddyfs_monitor *monitor, struct buddyfs_build_result *result,
                  char **message);

enum buddyfs_import_flags {
    /* Below the directories that the inputs go to, remove all that they lack. */
    BUDDYFS_IMPORT_DELETE = 1 << 0,
};

/*
 * Opens a volume for writing, and applies content to it: all or nothing, whatever stops it. Only
 * what differs is written. Damage that opening has healed gives warnings. `options` may be NULL.
 * Errors as for buddyfs_open() and buddyfs_build().
 */
int buddyfs_import(const char *path, const struct buddyfs_options *options,
                   const struct buddyfs_content *content, unsigned flags,
                   const struct buddyfs_monitor *monitor, char **message);

/*
 * The same for a stream of buddyfs_send(), whose snapshot becomes both a snapshot of the volume and
 * its content. `name` gets the snapshot's, unless it is NULL. A stream without a base needs a
 * volume without files, or a path where there is no file yet. A volume that is all of its file or
 * device grows if it must. -EBADMSG (a damaged stream), -EEXIST (it has that snapshot, or the
 * name), -ENOENT (it lacks the base), -ENOTEMPTY (its files are not the base's).
 */
int buddyfs_receive(const char *path, const struct buddyfs_options *options,
                    const struct buddyfs_stream *stream, const struct buddyfs_monitor *monitor,
                    char name[BUDDYFS_NAME_MAX + 1], struct buddyfs_error *error);

/* Exporting */

struct buddyfs_export {
    uint64_t root; /* the directory that is the archive's root; default BUDDYFS_ROOT */
    /* NULL, or a snapshot of this volume: write the changes since then, as an OCI layer. */
    struct buddyfs *base;
    const char *name; /* what messages call the volume; may be NULL */
    uint64_t spare[8];
};

/*
 * Writes files as a pax archive, with all their attributes; `what` may be NULL. Sockets are left
 * out with a warning. No other thread may change the volume meanwhile. After a failure or a
 * cancellation the archive ends inside an entry, so no reader takes it for a whole one. -ENOTDIR,
 * -EINVAL (both a root and a base), -EXDEV (the base is of another volume).
 */
int buddyfs_export(struct buddyfs *fs, const struct buddyfs_export *what,
                   const struct buddyfs_stream *stream, const struct buddyfs_monitor *monitor,
                   char **message);

/* Checking */

/* A problem. fsck.buddyfs(8) tells where the codes are listed. */
struct buddyfs_finding {
    const char *code, *message, *repair;
    bool loses;          /* something is lost, or the repair would lose it */
    uint64_t ino;        /* 0 if it concerns no file */
    const char *path;    /* or NULL; starts with "<inode N>" if the root does not lead there */
    uint64_t start, end; /* the bytes of the file that are affected, if `end` is not 0 */
    const char *const *snapshots; /* that it concerns, oldest first; the file is the first one's */
    size_t snapshot_count;
    uint64_t spare[4];
};

enum buddyfs_repair {
    BUDDYFS_REPAIR_NOTHING = 0,  /* never write */
    BUDDYFS_REPAIR_LOSSLESS = 1, /* leave the volume as it is if any problem loses something */
    BUDDYFS_REPAIR_EVERYTHING = 2,
};

enum buddyfs_check_flags {
    BUDDYFS_CHECK_DATA = 1 << 0,    /* also verify the content of every file */
    BUDDYFS_CHECK_RECLAIM = 1 << 1, /* look under another filesystem, which a repair destroys */
};

struct buddyfs_check {
    enum buddyfs_repair repair;
    unsigned threads; /* that verify content; default: one for each core, or one for a device */
    uint64_t flags;   /* of enum buddyfs_check_flags */
    /* Both may be NULL, and come in the caller's thread. */
    void (*problem)(void *arg, const struct buddyfs_finding *finding);
    /* Bytes that were being overwritten at a crash, so that no checksum vouches for them. */
    void (*trusted)(void *arg, uint64_t ino, const char *path, uint64_t start, uint64_t end);
    void *arg;
    uint64_t spare[8];
};

struct buddyfs_check_result {
    uint64_t problems; /* that were reported */
    uint64_t losses;   /* those of them that lose something */
    uint64_t trusted;  /* ranges */
    uint64_t inodes, blocks, used_blocks;
    uint64_t snapshots, damaged_snapshots;
    uint64_t data_bytes; /* that were verified */
    const char *view;    /* the state of the EROFS view, as a constant word of 'buddyfs info' */
    bool repaired;       /* all problems were */
    bool view_restored;  /* it was absent, and the repair has written it */
    uint64_t spare[8];
};

/*
 * Checks a volume that no handle is writing, and repairs it if asked to. Of `options`, only what
 * finds and locks the volume counts. It and `check` may be NULL. Returns 0 if the check ran,
 * whatever it found. A power cut, a failure or a cancellation leaves the volume as it was or as it
 * is to be; one too full for that is repaired in several such steps. -EEXIST (another filesystem is
 * in its place), and the errors of buddyfs_open().
 */
int buddyfs_check(const char *path, const struct buddyfs_options *options,
                  const struct buddyfs_check *check, const struct buddyfs_monitor *monitor,
                  struct buddyfs_check_result *result, struct buddyfs_error *error);

/* Measuring */

/* The figures of 'buddyfs frag'. One that cannot be known, such as a mean of nothing, is NaN. */
struct buddyfs_frag {
    uint64_t files, inline_files, extents, bytes; /* of regular files that are not empty */
    uint64_t saved_bytes;                         /* by sharing blocks */
    uint64_t skipped;                             /* files and directories that are damaged */
    double extents_per_file, contiguous_share;
    uint64_t median, p90, p99, worst; /* extents of a file */
    double layout_score;
    uint64_t jumps, far_jumps; /* in reading all files in order */
    double internal, external, total;
    uint64_t free_bytes, free_runs, largest_free_bytes;
    uint64_t spare[16];
};

/* Commits, and reads all metadata. No other thread may change the volume meanwhile. */
int buddyfs_frag(struct buddyfs *fs, const struct buddyfs_monitor *monitor,
                 struct buddyfs_frag *figures);

#ifdef __cplusplus
}
#endif

#endif
