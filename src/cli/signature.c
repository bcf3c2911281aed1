/* Asks libblkid. */
#include "cli/signature.h"

#include <blkid.h>
#include <stdio.h>
#include <string.h>

static bool read_signature(blkid_probe probe, struct signature *found)
{
    const char *type, *usage = "";
    blkid_probe_lookup_value(probe, "USAGE", &usage, NULL);
    if (blkid_probe_lookup_value(probe, "TYPE", &type, NULL) == 0)
        found->kind = strcmp(usage, "filesystem") == 0 ? SIGNATURE_FILESYSTEM : SIGNATURE_VOLUME;
    else if (blkid_probe_lookup_value(probe, "PTTYPE", &type, NULL) == 0)
        found->kind = SIGNATURE_PARTITIONS;
    else
        return false;
    snprintf(found->type, sizeof found->type, "%s", type);
    return true;
}

bool signature_find(int fd, uint64_t start, uint64_t length, struct signature *found)
{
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
