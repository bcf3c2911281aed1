#include "journal/area.h"

#include <stdlib.h>

#define STEP (RECORD_MAX / JOURNAL_PAYLOAD) /* sectors in one write */

int area_write(struct device *device, const struct stamp *stamp, const uint8_t *payloads,
               struct run positions)
{
    size_t record = (size_t)positions.start, end = (size_t)run_end(positions);
    size_t most = min64(STEP, positions.count / JOURNAL_PAYLOAD);
    struct disk_journal_sector *sectors = calloc(most, sizeof *sectors);
    int rc = sectors ? 0 : -ENOMEM;
    for (size_t position = record; rc == 0 && position < end;) {
        size_t offset = position / JOURNAL_PAYLOAD * SECTOR_SIZE, count = 0;
        for (; count < most && position < end; count++, position += JOURNAL_PAYLOAD) {
            if (payloads)
                memcpy(sectors[count].payload, payloads + position, JOURNAL_PAYLOAD);
            journal_sector_seal(&sectors[count], position, record, stamp);
        }
        for (unsigned copy = 0; rc == 0 && copy < JOURNAL_COPIES; copy++)
            rc = device_write(device, stamp->start[copy] + offset, sectors, count * SECTOR_SIZE);
    }
    free(sectors);
    return rc;
}

int area_blank(struct device *device, const struct stamp *stamp)
{
    struct stamp blank = *stamp;
    blank.lap = 0;
    return area_write(device, &blank, NULL, (struct run){0, stamp_capacity(stamp)});
}
