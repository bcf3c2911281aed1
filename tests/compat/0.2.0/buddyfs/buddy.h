/*
 * libbuddy: a generalized buddy allocator for a range of abstract units.
 *
 * The allocator never touches what it manages, does no I/O and keeps no global state. It takes all
 * its memory when it is created, so no later call fails for lack of it, and touches that memory
 * only where blocks begin. One allocator is used by one thread at a time.
 *
 * Functions that return int give a negative errno value when they fail, and then change nothing.
 * Otherwise they give 0, unless their comment says what. A pointer may be NULL only if it says so.
 */
#ifndef BUDDYFS_BUDDY_H
#define BUDDYFS_BUDDY_H

#include <buddyfs/version.h>

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BUDDY_MAX_CLASSES 64
#define BUDDY_MAX_PARTS 16
#define BUDDY_MAX_LENGTH (UINT64_C(1) << 32)

/* Schemes */

/* Images store these values. */
enum buddy_family {
    BUDDY_RECURRENCE = 0, /* L(i) = L(i-1) + L(i-k): binary is k = 1, Fibonacci 2, F-2 3 */
    BUDDY_WEIGHTED = 1,
    BUDDY_VARIANT = 2, /* weighted, with a second way to merge */
    BUDDY_TAILORED = 3,
    BUDDY_MULTIWAY = 4, /* splits into any number of parts, with an overhead */
};

/* The classes that a block splits into, largest first. The first is the class just below it. */
struct buddy_split {
    uint8_t parts;
    uint8_t part[BUDDY_MAX_PARTS];
};

/*
 * The class sizes, ascending. Class i splits into class i-1 and the class of the remainder, unless
 * the scheme is multiway. A stock family's table may be cut short by lowering `classes`.
 */
struct buddy_scheme {
    enum buddy_family family;
    unsigned k; /* BUDDY_RECURRENCE only, else 0 */
    unsigned classes;
    uint64_t size[BUDDY_MAX_CLASSES];
    /* Read for BUDDY_MULTIWAY only. A split block keeps its first `overhead` units to itself. */
    uint64_t overhead;
    struct buddy_split split[BUDDY_MAX_CLASSES];
};

/*
 * Reads binary, fibonacci, f2, weighted, variant, k=N, sizes=1,2,3,5,... or, for a multiway scheme,
 * parts=14,44:14+14+14,90:44+44,overhead=2.
 * -EINVAL: `why`, which may be NULL, receives the reason and names the class at fault.
 */
int buddy_scheme_parse(struct buddy_scheme *scheme, const char *text, char *why, size_t why_size);

/* Checks a scheme that was filled in by hand. -EINVAL, with `why` as above. */
int buddy_scheme_check(const struct buddy_scheme *scheme, char *why, size_t why_size);

/* Writes the text that buddy_scheme_parse() reads. Returns its full length, as snprintf does. */
size_t buddy_scheme_format(const struct buddy_scheme *scheme, char *text, size_t size);

/* The smallest class that holds `units`, or -ERANGE if none does. */
int buddy_scheme_class(const struct buddy_scheme *scheme, uint64_t units);

/* Coalescing */

/* Images store these values. */
enum buddy_coalescing {
    BUDDY_EAGER = 0,
    BUDDY_WATERMARK = 1,
    BUDDY_DELAY2 = 2,
};

struct buddy_policy {
    enum buddy_coalescing coalescing;
    /* BUDDY_WATERMARK only, in thousandths: 0 <= lazy <= speedup <= 500. */
    unsigned lazy, speedup;
};

/*
 * Reads eager, watermark, watermark=LAZY,SPEEDUP or delay2. The two ratios are decimal fractions,
 * both 0.5 unless given. -EINVAL, with `why` as above.
 */
int buddy_policy_parse(struct buddy_policy *policy, const char *text, char *why, size_t why_size);

/* Checks a policy that was filled in by hand. -EINVAL, with `why` as above. */
int buddy_policy_check(const struct buddy_policy *policy, char *why, size_t why_size);

/* Writes the text that buddy_policy_parse() reads. Returns its full length, as snprintf does. */
size_t buddy_policy_format(const struct buddy_policy *policy, char *text, size_t size);

/* The allocator */

/* How a block's buddy is found to be free. The choice changes the cost, never the result. */
enum buddy_index {
    BUDDY_INDEX_BITMAP = 0,
    BUDDY_INDEX_TREE = 1, /* Abdullah and Younis */
    BUDDY_INDEX_LIST = 2, /* searches the class's list */
};

struct buddy_config {
    struct buddy_scheme scheme;
    struct buddy_policy policy;
    enum buddy_index index;
    uint64_t length; /* units, at addresses 0 to length - 1; need not be a class size */
};

enum buddy_state {
    BUDDY_HELD = 0,
    BUDDY_LOCALLY_FREE = 1,
    BUDDY_GLOBALLY_FREE = 2,
};

struct buddy_block {
    uint64_t address;
    uint64_t size;
    unsigned size_class;
    enum buddy_state state;
};

/* A block's partner in a merge, and the block that the merge makes. Their `state` means nothing. */
struct buddy_kin {
    struct buddy_block buddy, parent;
};

/*
 * Works out a block's kin from its address and class alone. Returns the number of ways in which it
 * can merge: 0 for a root, else 1, or up to 2 in the variant scheme, the preferred way first. In a
 * multiway scheme the buddy is the parent's next part, in a circle. -EINVAL: there can be no such
 * block. Other errors as for buddy_create().
 */
int buddy_kin(const struct buddy_config *config, uint64_t address, unsigned size_class,
              struct buddy_kin kin[2]);

struct buddy;

/* Makes an allocator with everything free. -EINVAL, -ERANGE (too long), -ENOMEM. */
int buddy_create(const struct buddy_config *config, struct buddy **buddy);

/* Frees the allocator's memory. NULL is allowed. */
void buddy_destroy(struct buddy *buddy);

/* The most memory, in bytes, that an allocator with this configuration uses; 0 if invalid. */
size_t buddy_footprint(const struct buddy_config *config);

/*
 * Takes one block of the smallest class that holds `units`. Locally free blocks are coalesced
 * before a request is refused. -EINVAL (zero units), -ENOSPC.
 */
int buddy_alloc(struct buddy *buddy, uint64_t units, struct buddy_block *block);

/*
 * Returns a block. `units` is what was asked for, or the block's size.
 * -EINVAL: no held block of that class starts there. -EALREADY: it is free already.
 */
int buddy_free(struct buddy *buddy, uint64_t address, uint64_t units);

/*
 * Takes exactly this range, as the blocks that tile it. -EBUSY: part of it is held. -EINVAL: it is
 * empty or out of bounds, or blocks cannot tile it (they always can if the smallest class is one
 * unit and splits leave nothing over).
 */
int buddy_claim(struct buddy *buddy, uint64_t address, uint64_t units);

/* Returns any held range, whole blocks or not. -EINVAL as above, -EALREADY (part is free). */
int buddy_release(struct buddy *buddy, uint64_t address, uint64_t units);

/* Frees every locally free block globally, merging all that can merge. */
void buddy_coalesce(struct buddy *buddy);

/* Queries. "Free" means locally or globally. */

/* The units in all free blocks. */
uint64_t buddy_free_units(const struct buddy *buddy);

/* Bit i is set if class i's list is not empty. */
uint64_t buddy_free_classes(const struct buddy *buddy);

/* The largest class with a free block, in constant time, or -ENOSPC. */
int buddy_largest_free(const struct buddy *buddy);

/* Copies the first addresses of a class's list, at most `most`, and returns how many. */
size_t buddy_list_peek(const struct buddy *buddy, unsigned size_class, uint64_t *addresses,
                       size_t most);

/* The first free unit at or after `from`, or the length if there is none. */
uint64_t buddy_next_free(const struct buddy *buddy, uint64_t from);

/* Where the free units that begin at `from` end: `from` itself if that unit is held. */
uint64_t buddy_run_end(const struct buddy *buddy, uint64_t from);

/* Where the free units that end just before `to` begin: `to` itself if unit to - 1 is held. */
uint64_t buddy_run_start(const struct buddy *buddy, uint64_t to);

/* Visits every block in address order. Stops at, and returns, the first result that is not 0. */
int buddy_walk(const struct buddy *buddy, int (*visit)(void *arg, const struct buddy_block *block),
               void *arg);

/* The variant scheme has no one split tree, so its `busy` counts held blocks only. */
struct buddy_class_stats {
    uint64_t busy; /* held or split; DELAY-2's slack is busy - locally_free */
    uint64_t locally_free, globally_free;
};

/* The counts of one class; zeros for a class that the scheme lacks. */
struct buddy_class_stats buddy_class_stats(const struct buddy *buddy, unsigned size_class);

/* Work done since the allocator was created or loaded. */
struct buddy_counters {
    uint64_t splits, merges;
    uint64_t searches;      /* empty lists that requests passed over, after Peterson and Norman */
    uint64_t releases;      /* blocks released into a class, by the caller or by a merge */
    uint64_t delays;        /* coalescing delays: global frees, whether they merged or not */
    uint64_t worst_release; /* most delays in its class for one block released into it */
    uint64_t worst_call;    /* most delays, in all classes, of a buddy_free() or buddy_release() */
    uint64_t probes;        /* bits, tree nodes or list entries examined to find buddies */
    uint64_t upkeep;        /* tree nodes visited to keep BUDDY_INDEX_TREE up to date */
    uint64_t spare[7];
};

/* The counts so far. */
struct buddy_counters buddy_counters(const struct buddy *buddy);

/* Saving, loading and checking */

enum buddy_fault {
    BUDDY_SOUND = 0,
    BUDDY_FAULT_ENCODING,  /* cut short, too long, or made for another length or scheme */
    BUDDY_FAULT_MISPLACED, /* no block of that class can start at that address */
    BUDDY_FAULT_OVERLAP,   /* two listed blocks share a unit */
    BUDDY_FAULT_BITMAP,    /* the lists and the bitmap disagree */
    BUDDY_FAULT_UNMERGED,  /* two buddies are both globally free */
    BUDDY_FAULT_SLACK,     /* a class has more locally free blocks than its policy allows */
};

/* A short description of a fault, in a string that lasts for good. */
const char *buddy_fault_text(enum buddy_fault fault);

/* A buffer of this size always suffices for buddy_save(). 0 for an invalid configuration. */
size_t buddy_save_bound(const struct buddy_config *config);

/*
 * Writes the lists and the bitmap in a portable form, and stores the bytes used in `used`. The
 * lists keep their order if that fits, and are otherwise put in address order. -ENOBUFS.
 */
int buddy_save(struct buddy *buddy, void *buffer, size_t size, size_t *used);

/*
 * Makes an allocator from saved state, which is not trusted. Errors as for buddy_create(), and
 * -EUCLEAN with the kind of damage in `fault`, which may be NULL.
 */
int buddy_load(const struct buddy_config *config, const void *buffer, size_t size,
               struct buddy **buddy, enum buddy_fault *fault);

/* Verifies every invariant, in time linear in the length, and returns the first fault. */
enum buddy_fault buddy_check(const struct buddy *buddy);

#ifdef __cplusplus
}
#endif

#endif
