/* Asks libblkid, which does not know BuddyFS. */
#include "cli/image/signature.h"

#include <blkid.h>
#include <stdio.h>
#include <string.h>

#include "base/io.h"
#include "format/format.h"

#define TABLE_SECTOR 512 /* libblkid's, whatever the device's */

static bool is_ours(int fd, uint64_t start)
{
    char magic[sizeof FORMAT_MAGIC] = "";
    return io_read(fd, start, magic, sizeof magic - 1) == 0 && strcmp(magic, FORMAT_MAGIC) == 0;
}

static bool read_signature(blkid_probe probe, struct signature *found)
{
    const char *type, *usage = "";
    blkid_probe_lookup_value(probe, "USAGE", &usage, NULL);
    if (blkid_probe_lookup_value(probe, "TYPE", &type, NULL) == 0)
        snprintf(found->text, sizeof found->text, "a %s of type %s",
                 strcmp(usage, "filesystem") == 0 ? usage : "volume", type);
    else if (blkid_probe_lookup_value(probe, "PTTYPE", &type, NULL) == 0)
        snprintf(found->text, sizeof found->text, "a %s partition table", type);
    else
        return false;
    return true;
}

bool signature_find(int fd, uint64_t start, uint64_t length, struct signature *found)
{
    if (is_ours(fd, start)) {
        *found = (struct signature){"a BuddyFS filesystem"};
        return true;
    }
    blkid_probe probe = blkid_new_probe();
    bool known =
        probe &&
        blkid_probe_set_device(probe, fd, (blkid_loff_t)start, (blkid_loff_t)length) == 0 &&
        blkid_probe_enable_partitions(probe, 1) == 0 &&
        blkid_probe_set_superblocks_flags(probe, BLKID_SUBLKS_TYPE | BLKID_SUBLKS_USAGE) == 0 &&
        blkid_do_fullprobe(probe) == 0 && read_signature(probe, found);
    blkid_free_probe(probe);
    return known;
}

/* Looks for the partition that holds `*offset`, or without one for a volume of ours. */
static bool search_partitions(int fd, const uint64_t *offset, struct partition *found)
{
    blkid_probe probe = blkid_new_probe();
    blkid_partlist list = probe && blkid_probe_set_device(probe, fd, 0, 0) == 0
                              ? blkid_probe_get_partitions(probe)
                              : NULL;
    bool matches = false;
    for (int i = 0; list && !matches && i < blkid_partlist_numof_partitions(list); i++) {
        blkid_partition entry = blkid_partlist_get_partition(list, i);
        found->number = blkid_partition_get_partno(entry);
        found->start = (uint64_t)blkid_partition_get_start(entry) * TABLE_SECTOR;
        found->end = found->start + (uint64_t)blkid_partition_get_size(entry) * TABLE_SECTOR;
        if (!blkid_partition_is_extended(entry))
            matches = offset ? found->start <= *offset && *offset < found->end
                             : is_ours(fd, found->start);
    }
    blkid_free_probe(probe);
    return matches;
}

bool partition_find(int fd, uint64_t offset, struct partition *found)
{
    return offset > 0 && search_partitions(fd, &offset, found);
}

uint64_t partition_room(struct device *device, uint64_t offset)
{
    struct partition partition;
    bool is_inside = partition_find(device_descriptor(device), offset, &partition);
    return is_inside ? min64(device->size, partition.end - offset) : device->size;
}

bool partition_find_ours(int fd, struct partition *found)
{
    return search_partitions(fd, NULL, found);
}
