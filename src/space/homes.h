/*
 * Homes: reservations that say where each block of a range of a file belongs, so that pieces which
 * arrive in any order end up side by side. A home covers the blocks that are written already, too.
 * Ranges of a file are in blocks here.
 */
#ifndef SPACE_HOMES_H
#define SPACE_HOMES_H

#include "space/reserve.h"

/* From where a file's block belongs to the end of that home. Empty if the block has no home. */
struct run homes_find(const struct reservations *reservations, uint64_t owner, uint64_t block);

/* The part of `range` that surrounds `block`, which has no home, and has none either. */
struct run homes_lacking(const struct reservations *reservations, uint64_t owner, uint64_t block,
                         struct run range);

/* Whether the file has any home. */
bool homes_exist(const struct reservations *reservations, uint64_t owner);

/*
 * Makes `run` the home of the file's blocks from `first` on, unless one of them has one, or
 * part of it is someone else's. `vacant` of them have yet to arrive; with none, it can only
 * lengthen a home.
 */
void homes_add(struct reservations *reservations, uint64_t owner, uint64_t first, struct run run,
               uint64_t vacant);

/* Notes that blocks have arrived at their home. A home that is full ends. */
void homes_fill(struct reservations *reservations, uint64_t owner, struct run blocks);

/* Ends the homes that start within this range of the file. */
void homes_drop(struct reservations *reservations, uint64_t owner, struct run range);

#endif
