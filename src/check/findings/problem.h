/* The table of problems, and one occurrence of a problem with all that its repair needs. */
#ifndef CHECK_FINDINGS_PROBLEM_H
#define CHECK_FINDINGS_PROBLEM_H

#include "check/fsck.h"
#include "format/item.h"

/* In the order of their use: each may rely on those before it having been applied. */
enum remedy {
    REMEDY_REBUILD_TREE,
    REMEDY_REBUILD_CATALOG,
    REMEDY_MARK_SNAPSHOTS,
    REMEDY_RESTORE_ENTRY,
    REMEDY_REMOVE_STALE,
    REMEDY_MAKE_INODE,
    REMEDY_REMOVE_INODE,
    REMEDY_REMOVE_XATTR,
    REMEDY_REMOVE_ITEM,
    REMEDY_MEND_DICTIONARY,
    REMEDY_DROP_DICTIONARY,
    REMEDY_UNSHARE,
    REMEDY_ZERO_DATA,
    REMEDY_RECOUNT,
    REMEDY_RETYPE_ENTRY,
    REMEDY_INDEX_REMOVE,
    REMEDY_INDEX_ADD,
    REMEDY_SET_FIELD,
    REMEDY_RECONNECT,
    REMEDY_DERIVE_SPACE,
    REMEDY_REWRITE_SUPER,
    REMEDY_EXTEND,
    REMEDY_RENEW_BACKUPS,
    REMEDY_RENEW_VIEW,
    REMEDIES
};

struct problem {
    const char *code;
    enum remedy remedy;
    bool loses;
    const char *message;
};

extern const struct problem problem_table[FSCK_PROBLEMS];

const char *remedy_text(enum remedy remedy);

struct finding {
    enum fsck_problem problem;
    struct key key; /* of the item at fault, which names the file; zero if there is none */
    uint64_t found, expected;
    struct run range;
    struct run snapshots; /* a part of the check's `named`; the key is then of the first of those */
};

/* Whether the range is one of bytes in the file. */
bool finding_has_bytes(const struct finding *finding);

void finding_describe(const struct finding *finding, char *text, size_t size);

#endif
