/*
 * Using every part of a volume, however damaged, with bounded work. Each function returns how many
 * calls failed in a way that no sound volume allows.
 */
#ifndef TESTS_EXERCISE_H
#define TESTS_EXERCISE_H

#include <buddyfs/buddyfs.h>

/* Lists, looks up and reads everything. */
unsigned exercise_read(struct buddyfs *fs);

/* Changes every file in some way that the seed chooses, and makes new ones. */
unsigned exercise_write(struct buddyfs *fs, uint64_t seed);

/* Deletes everything. */
unsigned exercise_empty(struct buddyfs *fs);

#endif
