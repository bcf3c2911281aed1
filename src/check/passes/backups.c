/*
 * The backups come before every entry in key order. A sound tree costs no memory for them, since
 * only a sum is compared. A damaged one is walked twice, and the second walk keeps them all.
 */
#include "check/passes/backups.h"

#include "check/read/fetch.h"
#include "format/backup.h"
#include "format/checksum.h"

static uint64_t hash_of(const struct item *entry)
{
    return checksum64(entry->value, entry->size, 0) *
           (2 * (entry->key.object << BACKUP_POSITION_BITS | entry->key.offset) + 1);
}

static int keep(struct backups *backups, const struct item *entry)
{
    struct backup backup = {entry->key, backups->values.count, entry->size};
    uint8_t *value = ARRAY_EXTEND(&backups->values, entry->size);
    if (!value)
        return -ENOMEM;
    memcpy(value, entry->value, entry->size);
    return ARRAY_ADD(&backups->kept, backup);
}

void backups_observe(struct check *check, const struct item *item)
{
    if (!check->super->backups_current)
        return;
    if (item->key.type == ITEM_ENTRY && backup_covers(check->super, item))
        check->backups.balance += hash_of(item);
    if (!key_is_backup(item->key) || !item->key.offset)
        return;
    struct item entry = {backup_entry_key(item->key), item->value, item->size};
    check->backups.balance -= hash_of(&entry);
    if (check->strays && item_acceptable(check->geometry, &BOUNDS_ALL, &entry))
        check_ok(check, keep(&check->backups, &entry));
}

bool backups_entry(const struct check *check, size_t number, struct item *entry)
{
    if (number >= check->backups.kept.count)
        return false;
    const struct backup *backup = &check->backups.kept.items[number];
    *entry = (struct item){backup->entry, check->backups.values.items + backup->at, backup->size};
    return true;
}

bool backups_fill(const struct check *check, const struct bounds *bounds)
{
    return backups_kept(check->super) && key_compare(bounds->upper, BACKUP_FIRST) > 0 &&
           key_compare(bounds->upper, BACKUP_END) <= 0;
}

void check_backups(struct check *check)
{
    /* Every repair renews them, so beside another problem this one is not worth a line. */
    if (check->backups.balance && !check->findings.count)
        check_note(check, (struct finding){FSCK_BACKUP_WRONG});
}
