/* A journal that a crash has left, and forging its records. */
#ifndef FUZZ_RECORDS_H
#define FUZZ_RECORDS_H

#include "base/array.h"
#include "format/journal.h"

struct records {
    struct stamp stamp;
    ARRAY(size_t) headers; /* the positions of the records and of their entries */
    size_t end;
};

/* Makes some commits through a journal on a sound volume, and abandons it. */
void records_leave(struct device *device, struct records *records);

/* Where the first copy has the byte that is `offset` past a header. */
uint64_t records_locate(const struct records *records, unsigned header, size_t offset);

/* Makes the checksums of the first copy right, and the second copy the same. */
void records_reseal(const struct records *records, struct device *device);

#endif
