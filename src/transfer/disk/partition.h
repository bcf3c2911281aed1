/* The partitions of a disk or a disk image. */
#ifndef TRANSFER_DISK_PARTITION_H
#define TRANSFER_DISK_PARTITION_H

#include "device/device.h"
#include "transfer/buffer.h"

struct partition {
    int number;
    uint64_t start, end;
    bool is_ours;    /* it starts with a BuddyFS volume */
    char label[128]; /* its name in the table, or else the label of that volume; may be empty */
};

/* Finds the partition that holds a byte. False if there is none, or no partition table. */
bool partition_find(int fd, uint64_t offset, struct partition *found);

/* Finds the first partition that starts with a BuddyFS volume. */
bool partition_find_ours(int fd, struct partition *found);

/* Finds a partition by its number or its label. If that is not exactly one, `why` says so. */
bool partition_choose(const char *path, const char *name, struct partition *found,
                      struct buffer *why);

/* Adds "; its partitions are ..." to a message, if there are any. */
void partitions_describe(int fd, struct buffer *text);

/* -ENOSPC if `size` bytes at `offset` would reach out of the partition that they start in. */
int partition_check_room(int fd, uint64_t offset, uint64_t size, struct buddyfs_error *why);

/* The bytes of a file device that was opened at `offset`, as far as its partition goes. */
uint64_t partition_room(struct device *device, uint64_t offset);

#endif
