#include "space/verify.h"

#include <errno.h>

static int verify_ledger(const struct slots *slots, struct ledger_id id,
                         const struct summary *summary)
{
    if (summary->slot == SLOT_UNTOUCHED)
        return 0;
    if (!id.level)
        return slots_verify_group(slots, id.index, summary);
    struct summary children[SUMMARY_FANOUT];
    int rc = slots_read_page(slots, id, summary, children);
    for (unsigned i = 0; rc == 0 && i < geometry_children(&slots->geometry, id); i++)
        rc = verify_ledger(slots, (struct ledger_id){id.level - 1, id.index * SUMMARY_FANOUT + i},
                           &children[i]);
    return rc == -EUCLEAN ? -EIO : rc;
}

int slots_verify_all(const struct slots *slots)
{
    return verify_ledger(slots, (struct ledger_id){slots->geometry.top, 0}, &slots->super->summary);
}
