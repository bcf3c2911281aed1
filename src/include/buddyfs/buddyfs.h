/*
 * libbuddyfs: make, read and change BuddyFS volumes without a mount.
 *
 * Functions that return int or ssize_t give a negative errno value when they fail. Beside the
 * errors that each names, any of them can give:
 *
 *   -EIO     the device failed, or what it returned is damaged
 *   -ENOMEM  memory ran out
 *   -ENOENT  there is no such inode or name
 *   -EROFS   a change to a volume that is read-only, or has turned so
 *   -ENOSPC  a change that needs room; removing and truncating never do
 *
 * A failure in the middle of a change turns the volume read-only and leaves its last commit whole.
 * A read that meets one in storing its access time succeeds, and the next change gives the error.
 * Changes are durable once buddyfs_commit() or buddyfs_close() has succeeded. The library checks
 * no permissions, starts no threads and never prints. Any number of threads may share a volume.
 *
 * Zero is the default for every field of the structures that callers fill in. Later versions give
 * meanings to the fields named `spare`, so until then anything but zero there gives -EINVAL.
 * Pointers may be NULL only where that is said, and none is kept after the call.
 *
 * A callback must not call the library with the handle that it serves. What it is given lasts until
 * it returns. <buddyfs/tools.h> has the work that needs more libraries than this one.
 */
#ifndef BUDDYFS_BUDDYFS_H
#define BUDDYFS_BUDDYFS_H

#include <buddyfs/buddy.h>

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BUDDYFS_ROOT 1 /* the root directory's inode number */
#define BUDDYFS_NAME_MAX 255
#define BUDDYFS_SYMLINK_MAX 4095
#define BUDDYFS_XATTR_MAX 65536
#define BUDDYFS_LABEL_MAX 63
#define BUDDYFS_FILE_MAX ((uint64_t)1 << 62)

struct buddyfs;

/* Why a volume could not be made, opened or resized: the cause and the way out, in one line. */
struct buddyfs_error {
    char message[256];
};

/* The library's version, as BUDDYFS_VERSION of <buddyfs/version.h> spells it. */
const char *buddyfs_version(void);

/*
 * How a long call reports, and is cancelled. A pointer to one may always be NULL, and so may each
 * callback. Every call says what it leaves when it is cancelled.
 */
struct buddyfs_monitor {
    /*
     * Comes often, in the caller's thread. `task` is a word or two for the user. `done` of `total`
     * count bytes or items of that task, and `total` is 0 while it is unknown. Any result but 0
     * cancels the call, which then gives -ECANCELED.
     */
    int (*progress)(void *arg, const char *task, uint64_t done, uint64_t total);
    /* A line about something that the work goes on from. Several threads can call it at once. */
    void (*warning)(void *arg, const char *line);
    void *arg;
    /*
     * A new image has a temporary name meanwhile, if its host has no files without one. This gets
     * that path, to be removed if a signal ends the program, and NULL once it is gone.
     */
    void (*temporary)(void *arg, const char *path);
    uint64_t spare[4];
};

/*
 * Storage that the caller supplies, in place of a file. The library copies the structure, and uses
 * `arg` until the call or the last handle has ended. It takes no lock, so the caller keeps other
 * writers away. Callbacks give 0 or a negative errno value, and do all that is asked or fail.
 * Ranges lie within the size, at any alignment. Where threads share the device, a read or a flush
 * can run beside any other callback.
 */
struct buddyfs_device {
    uint64_t size; /* bytes */
    int (*read)(void *arg, uint64_t offset, void *data, size_t size);
    /* A power cut must not tear an aligned 512 bytes. NULL for a device that is only read. */
    int (*write)(void *arg, uint64_t offset, const void *data, size_t size);
    /* Makes all earlier writes durable. NULL if they are so at once. */
    int (*flush)(void *arg);
    /* Sets the size; new bytes read as zeros. NULL if the size is fixed. */
    int (*resize)(void *arg, uint64_t size);
    void *arg;
    uint64_t spare[8];
};

/* Volumes */

/* Images store these values. */
enum buddyfs_fit {
    BUDDYFS_FIT_EXACT = 0,  /* exactly the blocks needed, in the tightest free run */
    BUDDYFS_FIT_ROUND = 1,  /* one buddy block, rounded up to a class */
    BUDDYFS_FIT_PIECES = 2, /* at most `pieces` buddy blocks, the last rounded up */
};

/* Images store these values. */
enum buddyfs_compression {
    BUDDYFS_COMPRESSION_NONE = 0,
    BUDDYFS_COMPRESSION_ZLIB = 1,
    BUDDYFS_COMPRESSION_ZSTD = 2,
};

struct buddyfs_codec {
    enum buddyfs_compression method;
    unsigned level; /* 1 to 9 for zlib, 1 to 22 for zstd; default 6 */
};

/* Which names are kept twice, for repairs. */
enum buddyfs_backups {
    BUDDYFS_BACKUPS_DEFAULT = 0, /* all; directories in a compressed build without a size */
    BUDDYFS_BACKUPS_ALL = 1,
    BUDDYFS_BACKUPS_DIRECTORIES = 2,
    BUDDYFS_BACKUPS_NONE = 3,
};

enum buddyfs_format_flags {
    /* Identical files are stored once in a build, and buddyfs_copy() shares blocks. */
    BUDDYFS_FORMAT_DEDUP = 1 << 0,
    /* Keep a view that the kernel mounts as EROFS. */
    BUDDYFS_FORMAT_EROFS = 1 << 1,
};

struct buddyfs_format {
    uint64_t size;                     /* bytes; default: all that the file or device has */
    uint32_t block_size;               /* a power of two from 512 to 65536; default 4096 */
    const struct buddy_scheme *scheme; /* in blocks, starting at 1; NULL for the default */
    const struct buddy_policy *policy; /* NULL for DELAY-2 */
    enum buddyfs_fit fit;
    unsigned pieces;     /* BUDDYFS_FIT_PIECES only: 1 to 255 */
    const char *label;   /* may be NULL */
    const uint8_t *uuid; /* 16 bytes; NULL for a random one */
    union {
        uint64_t spare[8];
        struct {
            uint64_t flags;                      /* of enum buddyfs_format_flags */
            const struct buddyfs_device *device; /* in place of the path, or NULL */
        };
    };
};

/*
 * Writes an empty volume at `offset` of a file or block device, over whatever is there. A file is
 * created or extended as needed. The root directory is the caller's, with mode 755. `offset` is a
 * multiple of 512. -EINVAL, -ENOSPC (too small), -EBUSY, and errors of open(2).
 * Here and below, `error` may be NULL, and so may `path` if there is a device.
 */
int buddyfs_format(const char *path, uint64_t offset, const struct buddyfs_format *format,
                   struct buddyfs_error *error);

/* When a read sets the access time, as with the options of mount(8). */
enum buddyfs_atime {
    BUDDYFS_NOATIME = 0,
    BUDDYFS_RELATIME = 1,
    BUDDYFS_STRICTATIME = 2,
};

enum buddyfs_open_flags {
    /* Go on if the host filesystem has no locks. The caller then keeps other writers away. */
    BUDDYFS_OPEN_NOLOCK = 1 << 0,
    /* buddyfs_maintain() and buddyfs_close() give freed blocks back to the device. */
    BUDDYFS_OPEN_DISCARD = 1 << 1,
    /*
     * Commits that are small and follow each other closely go through a journal, with one flush
     * each. BuddyFS 0.1 cannot open a volume that a crash has left with one.
     */
    BUDDYFS_OPEN_JOURNAL = 1 << 2,
    /*
     * All changes take effect together, when buddyfs_close() succeeds, or not at all: no commit
     * makes any durable before. Opening reads the whole tree, and there must be room for the old
     * and the new version of all that changes. Shrinking and trimming give -EBUSY.
     */
    BUDDYFS_OPEN_ATOMIC = 1 << 3,
    /* Without this or a level, new data is compressed as the volume's own setting says. */
    BUDDYFS_OPEN_NOCOMPRESS = 1 << 4,
};

struct buddyfs_options {
    bool writable;
    uint64_t offset;      /* where the volume starts in the file or device */
    uint64_t cache_bytes; /* bound on cached metadata and unwritten data; default 128 MiB */
    unsigned commit_ms;  /* how old a change gets before buddyfs_maintain() commits; default 5000 */
    unsigned zlib_level; /* 1 to 9 compresses the data written from now on */
    enum buddyfs_atime atime;
    union {
        uint64_t spare[8];
        struct {
            uint64_t flags;                      /* of enum buddyfs_open_flags */
            uint64_t zstd_level;                 /* 1 to 22; in place of zlib_level */
            uint64_t wait_ms;                    /* how long to wait for an image that is in use */
            const struct buddyfs_device *device; /* in place of the path, or NULL */
            const char *snapshot;                /* to read in place of the present, or NULL */
        };
    };
};

/*
 * Opens a volume for one writer or many readers; `options` may be NULL. Waits for a server that is
 * shutting down. -EBUSY (in use), -EMEDIUMTYPE (not BuddyFS), -EPROTONOSUPPORT (a newer format),
 * -EUCLEAN (truncated, or damage that keeps it from being opened), -EINVAL (bad options), and
 * errors of open(2) and of locking with fcntl(2).
 *
 * A snapshot can be read beside a writer, and cannot be deleted meanwhile. -ENOENT (there is no
 * such snapshot), -EROFS (it, or a device without `write`, was to be written).
 */
int buddyfs_open(const char *path, const struct buddyfs_options *options, struct buddyfs **fs,
                 struct buddyfs_error *error);

/*
 * Gives a second handle on what a read-only handle shows, with a cache and a lock of its own.
 * Either may be closed first. -EINVAL (it was opened for writing), and errors as for
 * buddyfs_open().
 *
 * A read-only handle works in both processes after fork(2), unless another thread was using it at
 * that moment. Even then the child can call this; it must leave the old handle alone otherwise.
 * A child must never use or close a writable handle.
 */
int buddyfs_reopen(struct buddyfs *fs, struct buddyfs **copy, struct buddyfs_error *error);

/* Releases all holds, commits and frees the handle, even if it fails. NULL is allowed. */
int buddyfs_close(struct buddyfs *fs);

/*
 * Frees the handle without a commit, which leaves what a crash would: the last commit, which may be
 * one that the library made unasked. With BUDDYFS_OPEN_ATOMIC it leaves the files as they were
 * found. It fails only if an EROFS view could not be restored. NULL is allowed.
 */
int buddyfs_abandon(struct buddyfs *fs);

/* Makes every change so far durable. Once a write has failed, it returns that error for good. */
int buddyfs_commit(struct buddyfs *fs);

/*
 * Does the timed work that is due, above all the commit of changes that have grown old. Stores in
 * `wait_ms` when to call again, or -1 if nothing will be due until the volume is used. Errors as
 * for buddyfs_commit(). Neither has anything to do on a volume that was opened read-only.
 */
int buddyfs_maintain(struct buddyfs *fs, int *wait_ms);

#define BUDDYFS_SIZE_MINIMAL 0

/*
 * Grows or shrinks the volume to `size` bytes, or to BUDDYFS_SIZE_MINIMAL. An image file grows with
 * it, and shrinks if the volume is all that it holds. Safe against a power cut. No other thread may
 * use the volume meanwhile. -ENOSPC (the content or the device does not allow it), -EBUSY (another
 * program has locked the bytes to be added), -EINVAL (over 1 EiB). Growing overwrites what follows.
 * BUDDYFS_SIZE_MINIMAL also does what buddyfs_trim() does.
 */
int buddyfs_resize(struct buddyfs *fs, uint64_t size, struct buddyfs_error *error);

/*
 * Gives all free space back to the host or the device, and erases every trace of what was deleted.
 * Safe against a power cut. No other thread may use the volume meanwhile. -ENOSPC (a compressed
 * file that was cut short could not be rewritten; all else is done), -EIO.
 */
int buddyfs_trim(struct buddyfs *fs, struct buddyfs_error *error);

/*
 * Those two with a monitor. A cancellation leaves every file whole, and what was deleted erased
 * only in part. The volume keeps its size, unless it was being erased after it had shrunk.
 */
int buddyfs_resize_monitored(struct buddyfs *fs, uint64_t size,
                             const struct buddyfs_monitor *monitor, struct buddyfs_error *error);
int buddyfs_trim_monitored(struct buddyfs *fs, const struct buddyfs_monitor *monitor,
                           struct buddyfs_error *error);

struct buddyfs_info {
    uint32_t version, block_size, node_size, group_blocks;
    uint64_t compatible, read_only_compatible, incompatible; /* feature flags */
    uint8_t uuid[16];
    char label[BUDDYFS_LABEL_MAX + 1];
    struct buddy_scheme scheme;
    struct buddy_policy policy;
    enum buddyfs_fit fit;
    unsigned pieces;
    bool writable;
    uint64_t generation; /* of the last commit */
    uint64_t groups, inodes;
    uint64_t blocks;           /* the whole volume */
    uint64_t reserved_blocks;  /* superblocks and the allocator's state */
    uint64_t metadata_blocks;  /* tree nodes */
    uint64_t free_blocks;      /* as they will be after a commit */
    uint64_t available_blocks; /* what file data can still take */
    union {
        uint64_t spare[8];
        struct {
            uint64_t size_limit;             /* bytes that writers may grow the volume to, or 0 */
            uint64_t zlib_level, zstd_level; /* the volume's own setting; 0 for none */
        };
    };
};

/* Describes the volume, without I/O. */
void buddyfs_info(struct buddyfs *fs, struct buddyfs_info *info);

struct buddyfs_settings {
    char label[BUDDYFS_LABEL_MAX + 1];
    uint8_t uuid[16];
    bool erofs; /* keep a view that the kernel mounts as EROFS */
    enum buddyfs_backups backups;
    struct buddyfs_codec codec; /* of writers that are opened later, and choose none themselves */
    uint64_t size_limit;        /* up to which writers extend the image; 0 for a fixed size */
    uint64_t spare[8];
};

/* Gives the settings, without I/O. */
void buddyfs_settings(struct buddyfs *fs, struct buddyfs_settings *settings);

enum buddyfs_tune {
    BUDDYFS_TUNE_LABEL = 1 << 0,
    BUDDYFS_TUNE_UUID = 1 << 1,
    BUDDYFS_TUNE_EROFS = 1 << 2, /* a new view is written when the volume is closed */
    BUDDYFS_TUNE_BACKUPS = 1 << 3,
    BUDDYFS_TUNE_CODEC = 1 << 4,
    BUDDYFS_TUNE_SIZE_LIMIT = 1 << 5,
};

/*
 * Sets the `fields` (of enum buddyfs_tune), and commits; none, unless all are possible. Safe
 * against a power cut. No other thread may use the volume meanwhile. -EINVAL, -EBUSY (the handle is
 * atomic), and for the view -EOPNOTSUPP and -EFBIG.
 */
int buddyfs_tune(struct buddyfs *fs, unsigned fields, const struct buddyfs_settings *settings,
                 struct buddyfs_error *error);

/*
 * Rewrites the files at and below the `paths`, which end with a NULL, with that compression or
 * none, and commits. Without a list it rewrites all. No time changes, and preallocated files stay.
 * A path that is missing or damaged gives a warning, and its error once the rest is done. No other
 * thread may use the volume meanwhile. A power cut or a cancellation leaves every file whole, and
 * part of the work done. -EINVAL (a bad codec), -EPROTONOSUPPORT (this library lacks zstd).
 */
int buddyfs_compress(struct buddyfs *fs, const char *const *paths, struct buddyfs_codec codec,
                     const struct buddyfs_monitor *monitor, struct buddyfs_error *error);

struct buddyfs_dedup_result {
    uint64_t duplicates; /* files that have given up their own copy */
    uint64_t damaged;    /* files that could not be read, and stay as they are */
    uint64_t spare[6];
};

/*
 * Makes identical files share their blocks, unless they were preallocated, and commits. From then
 * on buddyfs_copy() shares blocks too. Works on a full volume. No other thread may use the volume
 * meanwhile. A power cut or a cancellation leaves every file whole, and part of the work done.
 */
int buddyfs_dedup(struct buddyfs *fs, const struct buddyfs_monitor *monitor,
                  struct buddyfs_dedup_result *result);

/*
 * Joins the pieces of a file, or of all files below a directory, and commits. For BUDDYFS_ROOT it
 * joins the free space too. Other threads may use the volume meanwhile. Stores the bytes that it
 * moved, unless `moved` is NULL. A power cut or a cancellation leaves every file whole, and part of
 * the work done. -ENOSPC (there is no room to move any file).
 */
int buddyfs_defrag(struct buddyfs *fs, uint64_t ino, const struct buddyfs_monitor *monitor,
                   uint64_t *moved);

/* Inodes */

struct buddyfs_time {
    int64_t seconds;
    uint32_t nanoseconds;
};

struct buddyfs_stat {
    uint64_t ino;  /* once a commit has it, no other file ever gets this number */
    uint32_t mode; /* type and permissions, as in st_mode */
    uint32_t nlink, uid, gid;
    uint64_t size;      /* of a directory: its number of entries */
    uint64_t allocated; /* bytes that the content takes */
    uint32_t major, minor;
    struct buddyfs_time atime, mtime, ctime, btime;
    uint64_t spare[4];
};

/* Describes an inode, even one that only a hold keeps alive. `stat` may be NULL. */
int buddyfs_stat(struct buddyfs *fs, uint64_t ino, struct buddyfs_stat *stat);

enum buddyfs_set {
    BUDDYFS_SET_MODE = 1 << 0, /* permission bits only; an access ACL follows */
    BUDDYFS_SET_UID = 1 << 1,
    BUDDYFS_SET_GID = 1 << 2,
    BUDDYFS_SET_SIZE = 1 << 3,
    BUDDYFS_SET_ATIME = 1 << 4,
    BUDDYFS_SET_MTIME = 1 << 5,
    BUDDYFS_SET_CTIME = 1 << 6, /* otherwise it becomes the present time */
    BUDDYFS_SET_BTIME = 1 << 7,
    BUDDYFS_SET_ATIME_NOW = 1 << 8,
    BUDDYFS_SET_MTIME_NOW = 1 << 9,
};

/*
 * Sets the `fields` (of enum buddyfs_set) from `stat`, then fills `stat` with the result. Setting
 * the size also sets mtime. Setuid and setgid bits are never cleared unasked. -EINVAL (an unknown
 * field, or nanoseconds out of range); for the size, -EFBIG and the errors of buddyfs_write().
 */
int buddyfs_set(struct buddyfs *fs, uint64_t ino, unsigned fields, struct buddyfs_stat *stat);

/*
 * Keeps an inode alive after its last name is gone, until as many releases have come. It does not
 * look whether the inode exists.
 */
int buddyfs_hold(struct buddyfs *fs, uint64_t ino);

/* Ends up to `count` holds. The last one deletes an inode that has no name. */
int buddyfs_release(struct buddyfs *fs, uint64_t ino, uint64_t count);

/*
 * Names. A name is 1 to 255 bytes without '/', and neither "." nor "..".
 * All of these can give -EINVAL or -ENAMETOOLONG for a bad name, and -ENOTDIR. Those that add a
 * name give -EOVERFLOW if 64 others in the directory have its 64-bit hash.
 * Where `stat` is a result, it may be NULL.
 */

/* Finds a name in a directory; "." and ".." are allowed here. */
int buddyfs_lookup(struct buddyfs *fs, uint64_t dir, const char *name, struct buddyfs_stat *stat);

/*
 * Finds a path from the root. Symbolic links are followed inside the volume, the last component's
 * only if `follow` is set. -ELOOP.
 */
int buddyfs_resolve(struct buddyfs *fs, const char *path, bool follow, struct buddyfs_stat *stat);

struct buddyfs_new {
    uint32_t mode;  /* type and permissions */
    uint32_t umask; /* applies unless the directory has a default ACL */
    uint32_t uid, gid;
    uint32_t major, minor; /* of a device */
    const char *target;    /* of a symbolic link */
    uint64_t spare[4];
};

/*
 * Makes an inode of any type. It inherits the directory's default ACL, and the group of a setgid
 * directory. -EEXIST, -EMLINK, -EINVAL (a bad mode, or a link without `target`); -ENOENT and
 * -ENAMETOOLONG also for a target that is empty or over BUDDYFS_SYMLINK_MAX bytes.
 */
int buddyfs_make(struct buddyfs *fs, uint64_t dir, const char *name, const struct buddyfs_new *what,
                 struct buddyfs_stat *stat);

/* Gives an inode another name. -EEXIST, -EPERM (a directory), -EMLINK, -ENOENT (it has none). */
int buddyfs_link(struct buddyfs *fs, uint64_t ino, uint64_t dir, const char *name,
                 struct buddyfs_stat *stat);

/* Removes a name, and with the last one the inode, unless that is held. -EISDIR. */
int buddyfs_unlink(struct buddyfs *fs, uint64_t dir, const char *name);

/* Removes an empty directory. -ENOTEMPTY. */
int buddyfs_rmdir(struct buddyfs *fs, uint64_t dir, const char *name);

/* The values of renameat2(2). */
enum buddyfs_rename {
    BUDDYFS_RENAME_NOREPLACE = 1 << 0,
    BUDDYFS_RENAME_EXCHANGE = 1 << 1,
    BUDDYFS_RENAME_WHITEOUT = 1 << 2, /* the whiteout gets the owner of what was renamed */
};

/* Renames atomically, with the rules and errors of renameat2(2); `flags` are of the enum above. */
int buddyfs_rename(struct buddyfs *fs, uint64_t from_dir, const char *from_name, uint64_t to_dir,
                   const char *to_name, unsigned flags);

struct buddyfs_entry {
    uint64_t ino;
    uint32_t type; /* the S_IFMT bits */
    char name[BUDDYFS_NAME_MAX + 1];
};

#define BUDDYFS_FIRST_ENTRY 2 /* positions 0 and 1 are "." and ".." */

/*
 * Reads the first entry at or after `*position` and moves the position past it. Start at 0 to get
 * "." and "..", or at BUDDYFS_FIRST_ENTRY to go without. Entries come in the order in which they
 * were made, and positions stay valid for good. Returns 1, or 0 at the end. With -EIO the position
 * moves past the damage if it can, so that the rest can be read.
 */
int buddyfs_readdir(struct buddyfs *fs, uint64_t dir, uint64_t *position,
                    struct buddyfs_entry *entry);

/* Copies a link's target, with a final NUL, and returns its length. -EINVAL (no link), -ERANGE. */
ssize_t buddyfs_readlink(struct buddyfs *fs, uint64_t ino, char *target, size_t size);

/* Content of regular files. All of these can give -EISDIR or -EINVAL for another type. */

/* Reads verified bytes, and returns how many: fewer than `size` only at the end of the file. */
ssize_t buddyfs_read(struct buddyfs *fs, uint64_t ino, uint64_t offset, void *data, size_t size);

/* Writes, and returns how much: less than `size` only if the rest would fail. -EFBIG. */
ssize_t buddyfs_write(struct buddyfs *fs, uint64_t ino, uint64_t offset, const void *data,
                      size_t size);

/*
 * As copy_file_range(2). Returns how much it copied: less than `size` only at the end of the
 * source, or if the rest would fail. After BUDDYFS_FORMAT_DEDUP or buddyfs_dedup(), the files share
 * the blocks where both offsets are the same distance from a multiple of 4096 and of the block
 * size, and neither file has been preallocated. -EINVAL (the ranges overlap), -EFBIG.
 */
ssize_t buddyfs_copy(struct buddyfs *fs, uint64_t from, uint64_t from_offset, uint64_t to,
                     uint64_t to_offset, size_t size);

/* The values of fallocate(2). */
enum buddyfs_allocate {
    BUDDYFS_KEEP_SIZE = 0x01,
    BUDDYFS_PUNCH_HOLE = 0x02,
    BUDDYFS_ZERO_RANGE = 0x10,
};

/*
 * As fallocate(2), with a `mode` of the enum above. Writes into allocated space cannot fail for
 * space. -EOPNOTSUPP (another mode), -EINVAL (a length of 0), -EFBIG.
 */
int buddyfs_allocate(struct buddyfs *fs, uint64_t ino, unsigned mode, uint64_t offset,
                     uint64_t length);

/* Moves `*offset` to the next hole or the next data, as lseek(2) does. -ENXIO. */
int buddyfs_seek(struct buddyfs *fs, uint64_t ino, bool hole, uint64_t *offset);

enum buddyfs_extent_flags {
    BUDDYFS_EXTENT_INLINE = 1 << 0, /* in the tree; `physical` is 0 */
    BUDDYFS_EXTENT_UNWRITTEN = 1 << 1,
    BUDDYFS_EXTENT_COMPRESSED = 1 << 2,
    BUDDYFS_EXTENT_SHARED = 1 << 3, /* some of its blocks have other owners too */
};

/* In bytes. Pieces that follow each other on the device are not joined. */
struct buddyfs_extent {
    uint64_t logical, length;     /* in the file */
    uint64_t physical, allocated; /* in the volume, whole blocks */
    unsigned flags;               /* of enum buddyfs_extent_flags */
    uint64_t spare[2];
};

/*
 * Finds the first piece of a file or link that ends after `offset`, placing unwritten data first.
 * Returns 1, or 0 if there is none.
 */
int buddyfs_extent(struct buddyfs *fs, uint64_t ino, uint64_t offset, struct buddyfs_extent *found);

/*
 * Extended attributes, in any namespace, with the errors of getxattr(2) and its kin. POSIX ACLs
 * are system.posix_acl_access and system.posix_acl_default, in the form that Linux uses; setting
 * the first also sets the mode. A name has 1 to 255 bytes, or else gives -ERANGE.
 */

/* Copies a value and returns its size; a `size` of 0 asks for that alone. -ENODATA, -ERANGE. */
ssize_t buddyfs_xattr_get(struct buddyfs *fs, uint64_t ino, const char *name, void *value,
                          size_t size);

/* Copies the names, each with a NUL, and returns their size, likewise. -ERANGE. */
ssize_t buddyfs_xattr_list(struct buddyfs *fs, uint64_t ino, char *names, size_t size);

/* The values of setxattr(2). */
enum buddyfs_xattr {
    BUDDYFS_XATTR_CREATE = 1,
    BUDDYFS_XATTR_REPLACE = 2,
};

/*
 * Adds or replaces an attribute. -E2BIG (over BUDDYFS_XATTR_MAX), -EEXIST and -ENODATA (by
 * `flags`), -EINVAL (other flags). For an ACL: -EINVAL (malformed), -EOPNOTSUPP (on a link),
 * -EACCES (a default one on what is no directory).
 */
int buddyfs_xattr_set(struct buddyfs *fs, uint64_t ino, const char *name, const void *value,
                      size_t size, unsigned flags);

/* Removes an attribute. -ENODATA, but not for an ACL that is not there. */
int buddyfs_xattr_remove(struct buddyfs *fs, uint64_t ino, const char *name);

/*
 * Snapshots. Making one, deleting one and rolling back each commit first, and then happen wholly or
 * not at all, even in a power cut. A name is as a file's.
 */

/* Keeps the present state of all files under a name. -EINVAL (a bad name), -EEXIST. */
int buddyfs_snapshot_make(struct buddyfs *fs, const char *name, struct buddyfs_error *error);

/* Works on a full volume. -EBUSY (it is being read, or the handle is atomic). */
int buddyfs_snapshot_delete(struct buddyfs *fs, const char *name, struct buddyfs_error *error);

/*
 * Makes a snapshot's files the present ones; all snapshots stay. No other thread may use the volume
 * meanwhile. -EBUSY (inodes are held, or the handle is atomic).
 */
int buddyfs_rollback(struct buddyfs *fs, const char *name, struct buddyfs_error *error);

struct buddyfs_snapshot {
    char name[BUDDYFS_NAME_MAX + 1];
    uint8_t id[16]; /* a copy that was sent to another volume keeps it */
    struct buddyfs_time made;
    uint64_t inodes;
    uint64_t own_bytes; /* that deleting it alone would free, if that was measured */
    bool damaged;       /* a repair has found part of it unreadable */
    uint64_t spare[4];
};

/*
 * Visits the snapshots, oldest first; a handle on a snapshot has that one alone, unmeasured. A
 * result of `visit` that is not 0 ends the call, and is its result. Unless `all_bytes` is NULL, it
 * commits, reads all metadata, and measures `own_bytes` and what deleting all would free.
 */
int buddyfs_snapshot_list(struct buddyfs *fs, uint64_t *all_bytes,
                          int (*visit)(void *arg, const struct buddyfs_snapshot *snapshot),
                          void *arg);

/* The same without a handle, so that a writer may have the volume. Errors of buddyfs_open(). */
int buddyfs_snapshot_peek(const char *path, const struct buddyfs_options *options,
                          int (*visit)(void *arg, const struct buddyfs_snapshot *snapshot),
                          void *arg, struct buddyfs_error *error);

/* Comparing and carrying versions. No other thread may use their handles meanwhile. */

enum buddyfs_change {
    BUDDYFS_REMOVED = 0,
    BUDDYFS_ADDED = 1,
    BUDDYFS_RENAMED = 2,
    BUDDYFS_CHANGED = 3,
};

enum buddyfs_aspect {
    BUDDYFS_ASPECT_CONTENT = 1 << 0, /* also a link's target, and a device's numbers */
    BUDDYFS_ASPECT_MODE = 1 << 1,
    BUDDYFS_ASPECT_OWNER = 1 << 2,
    BUDDYFS_ASPECT_GROUP = 1 << 3,
    BUDDYFS_ASPECT_MTIME = 1 << 4,
    BUDDYFS_ASPECT_LINKS = 1 << 5,
    BUDDYFS_ASPECT_XATTRS = 1 << 6,
};

struct buddyfs_difference {
    enum buddyfs_change change;
    uint32_t type;        /* the S_IFMT bits */
    unsigned aspects;     /* of enum buddyfs_aspect, for what is renamed or changed */
    const char *path;     /* in `to`, or for what is removed in `from` */
    const char *old_path; /* of what is renamed, or NULL */
    uint64_t spare[4];
};

/*
 * Commits both, then visits their differences in the order of paths. For two handles on one volume,
 * of one file or with one device's `arg`, the time follows the change. For others it reads all
 * files, and knows of no renames. A result of `visit` that is not 0 ends the call, and is its
 * result.
 */
int buddyfs_diff(struct buddyfs *from, struct buddyfs *to,
                 int (*visit)(void *arg, const struct buddyfs_difference *difference), void *arg,
                 const struct buddyfs_monitor *monitor);

/* Where bytes go to, or come from. A call needs one callback, and passes its errors on. */
struct buddyfs_stream {
    /* Takes all of them. 0, or a negative errno value. */
    int (*write)(void *arg, const void *data, size_t size);
    /* Gives how many it has read, 0 at the end, or a negative errno value. */
    ssize_t (*read)(void *arg, void *data, size_t size);
    void *arg;
    uint64_t spare[4];
};

/*
 * Writes a snapshot as a stream for buddyfs_receive(): all of it if `base` is NULL, or else its
 * changes since that one. Both are handles on snapshots, or it gives -EINVAL; -EXDEV if they are of
 * two volumes. After a failure or a cancellation the stream lacks its end, so no receiver takes it.
 */
int buddyfs_send(struct buddyfs *base, struct buddyfs *snapshot,
                 const struct buddyfs_stream *stream, const struct buddyfs_monitor *monitor,
                 struct buddyfs_error *error);

#ifdef __cplusplus
}
#endif

#endif
