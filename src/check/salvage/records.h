/* Finding the records of snapshots that a damaged catalog no longer leads to. */
#ifndef CHECK_SALVAGE_RECORDS_H
#define CHECK_SALVAGE_RECORDS_H

#include "check/findings/check.h"

/* Adds those that belong in the catalog's holes. Returns whether it is sure to have found all. */
bool records_recover(struct check *check);

#endif
