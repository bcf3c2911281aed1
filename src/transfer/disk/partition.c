/* libblkid reads the table. */
#include "transfer/disk/partition.h"

#include <blkid.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/array.h"
#include "base/error.h"
#include "base/io.h"
#include "format/format.h"
#include "text/number.h"
#include "transfer/disk/signature.h"

#define TABLE_SECTOR 512 /* libblkid's, whatever the device's */

typedef ARRAY(struct partition) partition_list;

static struct partition read_entry(int fd, blkid_partition entry)
{
    struct partition partition = {blkid_partition_get_partno(entry),
                                  (uint64_t)blkid_partition_get_start(entry) * TABLE_SECTOR};
    partition.end = partition.start + (uint64_t)blkid_partition_get_size(entry) * TABLE_SECTOR;
    partition.is_ours = signature_is_ours(fd, partition.start);
    const char *name = blkid_partition_get_name(entry);
    if (name && *name)
        snprintf(partition.label, sizeof partition.label, "%s", name);
    else if (partition.is_ours)
        (void)io_read(fd, partition.start + offsetof(struct disk_super, label), partition.label,
                      BUDDYFS_LABEL_MAX);
    return partition;
}

/* An extended partition only holds others, and is left out. */
static partition_list read_table(int fd)
{
    partition_list all = {0};
    blkid_probe probe = blkid_new_probe();
    blkid_partlist list = probe && blkid_probe_set_device(probe, fd, 0, 0) == 0
                              ? blkid_probe_get_partitions(probe)
                              : NULL;
    for (int i = 0; list && i < blkid_partlist_numof_partitions(list); i++) {
        blkid_partition entry = blkid_partlist_get_partition(list, i);
        if (!blkid_partition_is_extended(entry) && ARRAY_ADD(&all, read_entry(fd, entry)) < 0)
            break;
    }
    blkid_free_probe(probe);
    return all;
}

/* Gives the first that matches, and returns how many do. */
static unsigned search(int fd, bool (*matches)(const struct partition *, const void *arg),
                       const void *arg, struct partition *found)
{
    partition_list all = read_table(fd);
    unsigned count = 0;
    for (size_t i = 0; i < all.count; i++)
        if (matches(&all.items[i], arg) && !count++)
            *found = all.items[i];
    free(all.items);
    return count;
}

static bool holds_byte(const struct partition *partition, const void *arg)
{
    const uint64_t *offset = arg;
    return partition->start <= *offset && *offset < partition->end;
}

static bool is_ours(const struct partition *partition, const void *arg)
{
    (void)arg;
    return partition->is_ours;
}

static bool has_name(const struct partition *partition, const void *name)
{
    uint64_t number;
    if (number_parse_whole(name, &number) == 0)
        return number == (uint64_t)partition->number;
    return *partition->label && strcmp(partition->label, name) == 0;
}

bool partition_find(int fd, uint64_t offset, struct partition *found)
{
    return offset > 0 && search(fd, holds_byte, &offset, found);
}

bool partition_find_ours(int fd, struct partition *found)
{
    return search(fd, is_ours, NULL, found);
}

void partitions_describe(int fd, struct buffer *text)
{
    partition_list all = read_table(fd);
    for (size_t i = 0; i < all.count; i++) {
        const struct partition *partition = &all.items[i];
        buffer_format(text, "%s %d", i ? "," : "; its partitions are", partition->number);
        if (*partition->label)
            buffer_format(text, " '%s'", partition->label);
        buffer_format(text, " (%s%s)", number_format_size(partition->end - partition->start).text,
                      partition->is_ours ? ", BuddyFS" : "");
    }
    free(all.items);
}

bool partition_choose(const char *path, const char *name, struct partition *found,
                      struct buffer *why)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    if (fd < 0) {
        buffer_format(why, "cannot read its partition table: %s", strerror(errno));
        return false;
    }
    unsigned count = search(fd, has_name, name, found);
    if (count != 1) {
        buffer_format(
            why, count ? "has several partitions '%s', so give a number" : "has no partition '%s'",
            name);
        size_t length = why->length;
        partitions_describe(fd, why);
        if (why->length == length)
            buffer_add_text(why, ", nor any other");
    }
    close(fd);
    return count == 1;
}

int partition_check_room(int fd, uint64_t offset, uint64_t size, struct buddyfs_error *why)
{
    struct partition partition = {0};
    if (!partition_find(fd, offset, &partition) || size <= partition.end - offset)
        return 0;
    return error_set(why, -ENOSPC, "partition %d has room for %s, not %s; enlarge it first",
                     partition.number, number_format_size(partition.end - offset).text,
                     number_format_size(size).text);
}

/* It may have grown since it was opened. */
uint64_t partition_room(struct device *device, uint64_t offset)
{
    struct partition partition = {0};
    int fd = device_descriptor(device);
    off_t length = lseek(fd, 0, SEEK_END);
    uint64_t end = length < 0 ? 0 : (uint64_t)length;
    return excess(partition_find(fd, offset, &partition) ? min64(end, partition.end) : end, offset);
}
