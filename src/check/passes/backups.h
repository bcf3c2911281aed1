/* The backups of directory entries: holding them against the entries, and finding lost ones. */
#ifndef CHECK_PASSES_BACKUPS_H
#define CHECK_PASSES_BACKUPS_H

#include "check/findings/check.h"

/* Takes every item of the first walk. */
void backups_observe(struct check *check, const struct item *item);

/* Gives the entry that the backup with this number is a copy of. False after the last. */
bool backups_entry(const struct check *check, size_t number, struct item *entry);

/* Whether a leaf within these bounds had backups, and nothing of any file. */
bool backups_fill(const struct check *check, const struct bounds *bounds);

/* Notes a problem if the backups and the entries of an otherwise sound tree differ. */
void check_backups(struct check *check);

#endif
