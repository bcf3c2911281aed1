/* Writing the journal's two copies. Nothing here flushes. */
#ifndef JOURNAL_AREA_H
#define JOURNAL_AREA_H

#include "format/journal.h"

/* Fills both with sectors of lap 0. */
int area_blank(struct device *device, const struct stamp *stamp);

/* Writes the record that has these positions in the journal's `payloads`, or zeros for NULL. */
int area_write(struct device *device, const struct stamp *stamp, const uint8_t *payloads,
               struct run positions);

#endif
