/* Asks libblkid, which does not know BuddyFS. */
#include "transfer/disk/signature.h"

#include <blkid.h>
#include <stdio.h>
#include <string.h>

#include "base/io.h"
#include "format/format.h"

bool signature_is_ours(int fd, uint64_t start)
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
    if (signature_is_ours(fd, start)) {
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
