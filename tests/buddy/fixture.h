/* What the allocator's tests share. Each function fails the test if its call fails. */
#ifndef TESTS_BUDDY_FIXTURE_H
#define TESTS_BUDDY_FIXTURE_H

#include <buddyfs/buddy.h>

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "../support/unit.h"

/* Peterson and Norman's scheme for requests of 12, 80 and 132 words, with headers of 2. */
#define POINTER_BUDDY "parts=14,44:14+14+14,90:44+44,136:90+44,overhead=2"

/* Every family, and the odd tables that each allows. Ends with NULL. */
extern const char *const fixture_schemes[];

struct buddy_config fixture_config(const char *scheme, const char *policy, uint64_t length);

struct buddy *fixture_create(const char *scheme, const char *policy, uint64_t length);

/* Allocates, and returns the address. */
uint64_t fixture_alloc(struct buddy *buddy, uint64_t units);

/* Holds the blocks against a row such as "4H 2L 2G": sizes, and held, local or global. */
void fixture_expect_blocks(const struct buddy *buddy, const char *expected);

#endif
