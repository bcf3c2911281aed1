#include "check/findings/problem.h"

#include <inttypes.h>
#include <stdio.h>

#define KEEPS false
#define LOSES true

const struct problem problem_table[FSCK_PROBLEMS] = {
#define PROBLEM(name, code, remedy, loses, message) {code, REMEDY_##remedy, loses, message},
#include "check/findings/problems.def"
#undef PROBLEM
};

const char *remedy_text(enum remedy remedy)
{
    static const char *const texts[REMEDIES] = {
        [REMEDY_REBUILD_TREE] = "rebuild the tree from what survives",
        [REMEDY_REBUILD_CATALOG] = "write the list of snapshots anew",
        [REMEDY_MARK_SNAPSHOTS] = "keep the rest, marked as damaged",
        [REMEDY_RESTORE_ENTRY] = "restore it from its backup",
        [REMEDY_REMOVE_STALE] = "delete it again",
        [REMEDY_MAKE_INODE] = "make a private inode for the root directory's owner",
        [REMEDY_REMOVE_INODE] = "delete the file",
        [REMEDY_REMOVE_XATTR] = "remove the attribute",
        [REMEDY_REMOVE_ITEM] = "remove it",
        [REMEDY_MEND_DICTIONARY] = "complete it from the other copy",
        [REMEDY_DROP_DICTIONARY] = "remove the rest of it",
        [REMEDY_UNSHARE] = "give each owner what matches its checksums",
        [REMEDY_ZERO_DATA] = "replace them by zeros",
        [REMEDY_RECOUNT] = "correct the reference counts",
        [REMEDY_RETYPE_ENTRY] = "take the inode's type",
        [REMEDY_INDEX_REMOVE] = "remove it from the index",
        [REMEDY_INDEX_ADD] = "add it to the index",
        [REMEDY_RECONNECT] = "link it into /lost+found",
        [REMEDY_SET_FIELD] = "correct the inode",
        [REMEDY_DERIVE_SPACE] = "derive the allocator's state anew",
        [REMEDY_REWRITE_SUPER] = "write both superblocks anew",
        [REMEDY_EXTEND] = "extend it",
        [REMEDY_RENEW_BACKUPS] = "make the backups anew",
        [REMEDY_RENEW_VIEW] = "make the view anew",
    };
    return texts[remedy];
}

bool finding_has_bytes(const struct finding *finding)
{
    return finding->key.type == ITEM_EXTENT && finding->range.count;
}

static uint64_t field_value(const struct finding *finding, const char *field)
{
    if (strncmp(field, "{found}", strlen("{found}")) == 0)
        return finding->found;
    if (strncmp(field, "{expected}", strlen("{expected}")) == 0)
        return finding->expected;
    if (strncmp(field, "{first}", strlen("{first}")) == 0)
        return finding->range.start;
    return run_end(finding->range) - 1;
}

void finding_describe(const struct finding *finding, char *text, size_t size)
{
    size_t used = 0;
    for (const char *at = problem_table[finding->problem].message; *at && used < size; at++) {
        if (*at != '{') {
            used += (size_t)snprintf(text + used, size - used, "%c", *at);
            continue;
        }
        used += (size_t)snprintf(text + used, size - used, "%" PRIu64, field_value(finding, at));
        at = strchr(at, '}');
    }
}
