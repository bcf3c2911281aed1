/* What the project's own programs and tests need of a volume beyond the public interface. */
#ifndef FS_VOLUME_VOLUME_H
#define FS_VOLUME_VOLUME_H

#include "base/arith.h"
#include "device/device.h"
#include "format/backup.h"
#include "fs/file/write_behind.h"
#include "fs/volume/handle.h"

#include <buddyfs/buddyfs.h>

/* Choices that users need not make. Zero is the default of each. */
struct volume_tuning {
    uint32_t group_blocks; /* small groups give a small volume many */
    uint32_t node_size;
    bool reproducible; /* no random salt, and a UUID from the content unless one is given */
    bool view;         /* see fs/view/view.h */
    bool dedup;        /* store identical files once */
    enum backup_scope backups;
    struct codec codec;  /* for later writers */
    uint64_t size_limit; /* likewise; see fs/volume/growth.h */
};

/* As buddyfs_format(). `tuning` may be NULL. */
int volume_format(struct device *device, const struct buddyfs_format *format,
                  const struct volume_tuning *tuning, struct buddyfs_error *error);

/* -EINVAL, -EPROTONOSUPPORT. */
int volume_check_options(const struct buddyfs_options *options, struct buddyfs_error *error);

/* Checks a caller's codec likewise, and gives it a level if it has none. */
int volume_accept_codec(struct buddyfs_codec given, struct codec *codec,
                        struct buddyfs_error *error);

/* The first half of buddyfs_open(): opens and locks the device as the options say. */
int volume_open_device(const char *path, const struct buddyfs_options *options,
                       struct device **device, struct buddyfs_error *error);

/* As buddyfs_open(), but the device stays the caller's, to close after the volume. */
int volume_open(struct device *device, const struct buddyfs_options *options,
                struct buddyfs **opened, struct buddyfs_error *error);

/* How a handle that has just been opened compresses: by its options, or the volume's setting. */
struct codec volume_codec(const struct buddyfs *fs);

/* Whether buddyfs_maintain() has work ahead. Takes no lock, so it can follow every request. */
bool volume_needs_maintenance(struct buddyfs *fs);

/*
 * Has `notify` called in the thread of a change that is going to wait or to take long, perhaps more
 * than once. It must not use the volume. No other thread may be using it yet.
 */
void volume_on_delay(struct buddyfs *fs, void (*notify)(void));

bool volume_is_held(struct buddyfs *fs, uint64_t ino);

/* Whether a file has data that is yet to get its blocks, so that `allocated` is an estimate. */
bool volume_is_buffering(struct buddyfs *fs, uint64_t ino);

/* Commits, then visits every managed buddy block in address order, as buddy_walk() does. */
int volume_walk_blocks(struct buddyfs *fs, int (*visit)(void *arg, const struct buddy_block *block),
                       void *arg);

/* Commits, then lists the blocks with one of the `uses` of fs/blocks/usage.h, in address order. */
int volume_list_blocks(struct buddyfs *fs, unsigned uses, struct runs *runs);

/* Commits, then adds up each class's counts over all groups. Untouched groups cost no I/O. */
int volume_class_stats(struct buddyfs *fs, struct buddy_class_stats stats[BUDDY_MAX_CLASSES]);

/* Work done since the volume was opened. */
struct volume_counters {
    uint64_t commits, splits, merges;
    uint64_t allocator_blocks_written;
    uint64_t placed_in_place, placed_at_home, placed_from_list, placed_by_scan;
    uint64_t moved_bytes; /* to the homes of their files */
};

struct volume_counters volume_counters(struct buddyfs *fs);

#endif
