/* A reserved ledger as its parent describes it. */
#ifndef FORMAT_SUMMARY_H
#define FORMAT_SUMMARY_H

#include "format/geometry.h"

struct summary {
    uint64_t checksum;
    uint64_t classes, free;
    uint32_t length;
    enum slot slot;
};

/* An untouched ledger counts as having every class, and all its blocks but the superblock's. */
struct summary summary_untouched(const struct geometry *geometry, struct ledger_id ledger);

/* False if the summary cannot be one of this ledger. */
bool summary_decode(const struct disk_summary *stored, const struct geometry *geometry,
                    struct ledger_id ledger, struct summary *summary);

struct disk_summary summary_encode(const struct summary *summary);

#endif
