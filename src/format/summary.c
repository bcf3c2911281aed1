#include "format/summary.h"

#include "base/bytes.h"

struct summary summary_untouched(const struct geometry *geometry, struct ledger_id ledger)
{
    struct run span = geometry_span(geometry, ledger);
    return (struct summary){.classes = UINT64_MAX,
                            .free = span.count - excess(geometry->first, span.start)};
}

bool summary_decode(const struct disk_summary *stored, const struct geometry *geometry,
                    struct ledger_id ledger, struct summary *summary)
{

    struct summary untouched = summary_untouched(geometry, ledger);
    if (bytes_are_zero(stored, sizeof *stored)) {
        *summary = untouched;
        return true;
    }
    *summary = (struct summary){get64(stored->checksum), get64(stored->classes),
                                get64(stored->free), get32(stored->length), stored->slot};
    uint64_t room = geometry_bytes(geometry, geometry_slot(geometry, ledger, SLOT_FIRST).count);
    return (summary->slot == SLOT_FIRST || summary->slot == SLOT_SECOND) &&
           summary->free <= untouched.free && summary->length >= sizeof(struct disk_header) &&
           summary->length <= room;
}

struct disk_summary summary_encode(const struct summary *summary)
{
    if (summary->slot == SLOT_UNTOUCHED)
        return (struct disk_summary){0};
    return (struct disk_summary){put64(summary->checksum), put64(summary->classes),
                                 put64(summary->free), put32(summary->length),
                                 (uint8_t)summary->slot};
}
