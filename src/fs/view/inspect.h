/* Looking at the view of a volume that is open read-only. These take the locks themselves. */
#ifndef FS_VIEW_INSPECT_H
#define FS_VIEW_INSPECT_H

#include "base/runs.h"

#include <buddyfs/buddyfs.h>

enum view_state {
    VIEW_OFF,
    VIEW_ABSENT,  /* on, but withdrawn: after a crash, or for lack of room */
    VIEW_CURRENT, /* made from this very tree */
    VIEW_WRONG,   /* a kernel would mount something else; that is damage */
};

struct view_status {
    enum view_state state;
    uint64_t blocks;    /* of a current index; they count as free */
    uint64_t omitted;   /* extended attributes that it cannot show */
    const char *kernel; /* the oldest Linux that mounts a current view; otherwise NULL */
    bool zstd, deflate; /* what that must be able to expand */
};

/* Goes by the seal, without I/O. */
struct view_status view_status(struct buddyfs *fs);

const char *view_state_name(enum view_state state);

/* Lets fs/blocks/usage.h know the blocks of a current index. Reads the whole tree. */
int view_locate(struct buddyfs *fs);

/*
 * Makes the index anew and compares it with the one on the device. `thorough` takes nothing on
 * trust, and reads the last block of every file. Returns 1 with the first block that differs, or 0
 * if they are equal or no view is visible.
 */
int view_verify(struct buddyfs *fs, bool thorough, uint64_t *block);

#endif
