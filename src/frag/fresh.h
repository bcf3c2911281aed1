/*
 * A fresh copy of a scanned tree, to hold its figures against. The copy has the same names in the
 * same order, and each file has as many bytes as a reader fetches of the original.
 */
#ifndef FRAG_FRESH_H
#define FRAG_FRESH_H

#include "base/monitor.h"
#include "frag/reading.h"

struct fresh {
    bool measured, is_buddyfs;
    struct reading reading;
    uint64_t metadata_reads; /* 0 if they are not known */
};

/* Whether a copy in memory takes no more than a few seconds. */
bool fresh_is_quick(const struct scan *scan);

/* Copies to a new volume, with the scanned one's rules if that is BuddyFS. Progress is in files. */
int fresh_in_memory(const struct scan *scan, const struct buddyfs_monitor *monitor,
                    struct fresh *fresh);

/* Copies into a directory as a workload would, and removes the copy again. -EOPNOTSUPP. */
int fresh_in_directory(const struct scan *scan, const char *path,
                       const struct buddyfs_monitor *monitor, struct fresh *fresh);

#endif
