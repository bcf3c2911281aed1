/*
 * Finds the bytes of a dictionary that chunks really use. A dictionary is made of pieces of files,
 * so all its other bytes must go if no trace of a deleted file is to remain.
 */
#ifndef COMPRESS_TRACER_H
#define COMPRESS_TRACER_H

#include "compress/dictionary.h"

struct tracer;

int tracer_create(const struct dictionary *dictionary, struct tracer **tracer);
void tracer_destroy(struct tracer *tracer);

/* Notes what the first `length` bytes of a chunk take from the dictionary. -EIO, -ENOMEM. */
int tracer_add(struct tracer *tracer, struct chunk chunk, size_t length);

/* Zeroes all of the dictionary's content that was not noted. False if that changes nothing. */
bool tracer_clear_unused(const struct tracer *tracer, struct dictionary *dictionary);

#endif
