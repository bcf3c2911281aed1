/* What the rest of the library needs to know of schemes. */
#ifndef BUDDY_SCHEME_H
#define BUDDY_SCHEME_H

#include <buddyfs/buddy.h>

/* With a larger k, no class in a table would differ. */
#define BUDDY_MAX_K (BUDDY_MAX_CLASSES - 1)

/* Fills in the whole table of a recurrence, weighted or variant scheme. */
void buddy_scheme_stock(struct buddy_scheme *scheme, enum buddy_family family, unsigned k);

/* The class of exactly this size, or -ENOENT. */
int buddy_scheme_exact(const struct buddy_scheme *scheme, uint64_t size);

#endif
