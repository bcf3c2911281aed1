/* Walks trees and volumes for the sizes of their files. */
#include "lab/census.h"

#include <errno.h>
#include <fts.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "disk/format.h"
#include "lab/tailor.h"

struct identity {
    uint64_t device, inode;
};

static int compare_identities(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct identity));
}

/* 1 at the first meeting with an inode, 0 at later ones, or -ENOMEM. */
static int meet(struct census *census, struct identity identity)
{
    if (tfind(&identity, &census->linked, compare_identities))
        return 0;
    struct identity *kept = malloc(sizeof *kept);
    if (kept)
        *kept = identity;
    if (kept && tsearch(kept, &census->linked, compare_identities))
        return 1;
    free(kept);
    return -ENOMEM;
}

/* The weight of the part of a range that lies from `low` to `high`. */
static double weight_within(const struct request_range *range, uint64_t low, uint64_t high)
{
    low = MAX(low, range->low);
    high = MIN(high, range->high);
    if (low > high)
        return 0;
    return range->weight * ((double)(high - low + 1) / (double)(range->high - range->low + 1));
}

/* `unit` is how many of the range's units make a block; files below `least` take none. */
static int add_range(struct census *census, const struct request_range *range, uint64_t unit,
                     uint64_t least)
{
    uint64_t most = unit * TAILOR_MAX_SIZE;
    census->blockless += weight_within(range, 0, least - 1);
    census->too_large += weight_within(range, most + 1, UINT64_MAX);
    uint64_t low = MAX(range->low, least), high = MIN(range->high, most);
    if (low > high)
        return 0;

    /* The first and the last block count may be covered in part; those between are even. */
    uint64_t first = howmany(low, unit), last = howmany(high, unit);
    struct requests *requests = &census->requests;
    int error = requests_add(requests, first, first, weight_within(range, low, first * unit));
    if (!error && last > first + 1)
        error = requests_add(requests, first + 1, last - 1,
                             weight_within(range, first * unit + 1, (last - 1) * unit));
    if (!error && last > first)
        error =
            requests_add(requests, last, last, weight_within(range, (last - 1) * unit + 1, high));
    return error;
}

static int add_bytes(struct census *census, const struct request_range *range)
{
    return add_range(census, range, census->block_size, INLINE_MAX + 1);
}

static int add_file(struct census *census, struct identity identity, uint64_t links, uint64_t bytes)
{
    watch_update(&census->watch, ++census->visited, 0);
    int is_new = links > 1 ? meet(census, identity) : 1;
    return is_new <= 0 ? is_new : add_bytes(census, &(struct request_range){bytes, bytes, 1});
}

int census_add_histogram(struct census *census, const struct requests *sizes, bool in_bytes)
{
    int error = 0;
    for (size_t i = 0; !error && i < sizes->count; i++)
        error = in_bytes ? add_bytes(census, &sizes->ranges[i])
                         : add_range(census, &sizes->ranges[i], 1, 1);
    requests_compact(&census->requests);
    return error;
}

static int add_tree_entry(struct census *census, const FTSENT *entry)
{
    const struct stat *status = entry->fts_statp;
    switch (entry->fts_info) {
    case FTS_F:
        return add_file(census, (struct identity){status->st_dev, status->st_ino}, status->st_nlink,
                        (uint64_t)status->st_size);
    case FTS_DNR:
    case FTS_ERR:
    case FTS_NS:
        snprintf(census->culprit, sizeof census->culprit, "%s", entry->fts_path);
        /* A tree that is in use may lose a file between its listing and its stat. */
        return entry->fts_errno == ENOENT && entry->fts_level > 0 ? 0 : -entry->fts_errno;
    default:
        return 0;
    }
}

int census_add_tree(struct census *census, const char *path)
{
    char *roots[] = {(char *)path, NULL};
    FTS *walk = fts_open(roots, FTS_PHYSICAL | FTS_COMFOLLOW | FTS_NOCHDIR | FTS_XDEV, NULL);
    if (!walk)
        return -errno;
    int error = 0;
    while (!error) {
        errno = 0;
        const FTSENT *entry = fts_read(walk);
        error = entry ? add_tree_entry(census, entry) : -errno;
        if (!entry)
            break;
    }
    fts_close(walk);
    requests_compact(&census->requests);
    return error;
}

void census_free(struct census *census)
{
    requests_free(&census->requests);
    tdestroy(census->linked, free);
    census->linked = NULL;
}
