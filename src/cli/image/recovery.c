#include "cli/image/recovery.h"

#include <inttypes.h>

#include "cli/output/output.h"
#include "fs/core/fs.h"

void cli_report_damage(const char *image, struct buddyfs *fs)
{
    if (journal_health(fs->volume->journal) == JOURNAL_DAMAGED)
        cli_error(image, "warning: its journal is damaged, so its last changes may be missing");
    if (journal_health(fs->volume->journal) == JOURNAL_ENDS_IN_NOISE)
        cli_error(image, "warning: its journal ends in noise; unless a power cut has left that, "
                         "its last changes may be missing");
}

const char *cli_take_healing(struct buddyfs *fs)
{
    bool healed = fs->volume->recovery.space_rebuilt;
    fs->volume->recovery.space_rebuilt = false;
    return healed ? "the record of free space was damaged, and has been rebuilt; check the rest "
                    "with fsck.buddyfs --data"
                  : NULL;
}

void cli_report_healing(const char *image, struct buddyfs *fs)
{
    const char *healed = cli_take_healing(fs);
    if (healed)
        cli_error(image, "warning: %s", healed);
}

void cli_report_recovery(const char *image, struct buddyfs *fs)
{
    const struct recovery *recovery = &fs->volume->recovery;
    cli_report_damage(image, fs);
    if (journal_health(fs->volume->journal) == JOURNAL_COPY_DAMAGED)
        cli_error(image, "warning: one copy of its journal is damaged; the other has all changes");
    if (recovery->primary_healed || recovery->mirror_healed)
        cli_error(image, "warning: the %s was damaged, and has been restored from its copy",
                  recovery->primary_healed ? "first superblock" : "superblock's mirror");
    cli_report_healing(image, fs);
    for (size_t i = 0; i < recovery->trusted.count; i++) {
        const struct trusted_range *range = &recovery->trusted.items[i];
        cli_error(image,
                  "warning: inode %" PRIu64 ": bytes %" PRIu64 " to %" PRIu64
                  " were being overwritten at a crash, and are taken on trust",
                  range->ino, range->start, range->end - 1);
    }
}
