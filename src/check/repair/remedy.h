/*
 * The remedies that change items. Each mends one thing and leaves the counts that follow from it to
 * a later round. Each returns 0, a negative errno value, or REMEDY_CUT_SHORT.
 */
#ifndef CHECK_REPAIR_REMEDY_H
#define CHECK_REPAIR_REMEDY_H

#include "check/repair/editor.h"

#define REMEDY_CUT_SHORT 1 /* for lack of room; it has done something, and can be continued */

/* Applies one remedy to all the findings that call for it. */
int remedy_apply(struct buddyfs *fs, const struct check *check, enum remedy remedy);

/* Does what is left to do before a rebuilt tree is checked in its turn. */
int remedy_after_rebuild(struct buddyfs *fs, const struct check *check);

/* In remedy_content.c */
int remedy_unshare(struct buddyfs *fs, const struct check *check);
int remedy_zero_data(struct buddyfs *fs, const struct finding *finding);

/* In remedy_dictionaries.c */
int remedy_mend_dictionary(struct buddyfs *fs, const struct finding *finding);
int remedy_drop_dictionary(struct buddyfs *fs, const struct finding *finding);

/* In remedy_names.c */
int remedy_restore_entry(struct buddyfs *fs, const struct finding *finding);
int remedy_retype_entry(struct buddyfs *fs, const struct finding *finding);
int remedy_index_remove(struct buddyfs *fs, const struct finding *finding);
int remedy_index_add(struct buddyfs *fs, const struct finding *finding);
int remedy_reconnect(struct buddyfs *fs, const struct finding *finding);

#endif
