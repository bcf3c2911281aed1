/* The superblock: what a volume is, and where its last commit starts. */
#ifndef FORMAT_SUPER_H
#define FORMAT_SUPER_H

#include "device/device.h"
#include "format/summary.h"

struct pointer {
    uint64_t address, checksum;
};

struct super {
    struct geometry geometry;
    bool detached;        /* STATE_DETACHED; the summary then means nothing */
    bool backups_current; /* it has backups, and they match the entries; see format/backup.h */
    uint64_t compatible, read_only_compatible, incompatible;
    uint64_t generation, salt;
    uint8_t uuid[16];
    char label[BUDDYFS_LABEL_MAX + 1];
    struct buddy_scheme scheme;
    struct buddy_policy policy;
    enum buddyfs_fit fit;
    unsigned pieces;
    struct pointer root;
    unsigned root_level;
    struct summary summary;
    uint64_t next_inode, inodes, nodes, unwritten_windows;
    uint8_t spare[sizeof((struct disk_super *)0)->spare]; /* kept for compatible features */
};

enum super_copy {
    SUPER_CURRENT,
    SUPER_BEHIND,  /* sound, and of an earlier commit, as a power cut can leave it */
    SUPER_DAMAGED, /* has the magic */
    SUPER_NOISE,   /* see format/noise.h; only the primary is told from a missing one */
    SUPER_MISSING,
};

struct super_copies {
    enum super_copy primary, mirror;
};

/*
 * Reads and verifies the copy at one byte position.
 * -EMEDIUMTYPE (no magic), -EPROTONOSUPPORT, -EUCLEAN, and the device's errors.
 */
int super_read_at(struct device *device, uint64_t position, struct super *super,
                  struct buddyfs_error *error);

/* The same for a copy in memory, and the way back. */
int super_decode(const struct disk_super *stored, uint64_t position, struct super *super,
                 struct buddyfs_error *error);
struct disk_super super_encode(const struct super *super, uint64_t position);

/* Whether two copies are of one volume, at any of its commits. */
bool super_same_volume(const struct super *a, const struct super *b);

/*
 * Reads the newer sound copy, and claims the volume. Without the primary, the mirror is looked for
 * at the device's end; if the primary is noise, everywhere. Errors as above.
 */
int super_read(struct device *device, struct super *super, struct super_copies *copies,
               struct buddyfs_error *error);

/* The same without the claim, so the image may be short. */
int super_read_newer(struct device *device, struct super *super, struct super_copies *copies,
                     struct buddyfs_error *error);

int super_write_at(struct device *device, uint64_t position, const struct super *super);

/*
 * Writes both copies, each with a flush of its own, so that a sound one is always at rest. All
 * earlier writes must have been flushed.
 */
int super_write(struct device *device, const struct super *super);

int super_erase_at(struct device *device, uint64_t position);

/*
 * Zeroes the bytes that the first superblock has to itself. Zeros in its place would mean wipefs.
 */
int super_erase_area(struct device *device);

/* Makes sure that a volume which was on the device can no longer be found. */
int super_erase(struct device *device);

#endif
