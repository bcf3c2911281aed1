/*
 * Compressing new data without the handle's lock. A chunk is copied out under the lock, compressed
 * without it, and kept until it is stored, unless a write has changed it in between. Threads that
 * the program lends do this ahead of time. Without any, the thread that stores does it as it goes.
 *
 * All but the first two functions are called with the lock.
 */
#ifndef FS_EXTENTS_PACKER_H
#define FS_EXTENTS_PACKER_H

#include "base/fair_lock.h"
#include "base/list.h"
#include "compress/chunk.h"

#define PACKAGE_MAX (4 * MIB)

struct packer;

/* Errors as for compressor_create(). */
int packer_create(struct codec codec, uint32_t block_size, struct fair_lock *lock,
                  struct packer **created);

/* NULL is allowed. */
void packer_destroy(struct packer *packer);

/* Up to PACKAGE_MAX bytes of one file, and those of their chunks that are compressed so far. */
struct package;

/* NULL if memory ran out. */
struct package *package_create(struct packer *packer, bool starts_file);

/* NULL is allowed. */
void package_destroy(struct package *package);

/* Says where the bytes are now, and which of them differ from before. */
void package_update(struct package *package, const void *data, size_t length, struct run changed);

/*
 * Gives the chunk that starts at `offset`, followed by zeros to its block's end. Its size is 0 if
 * compressing does not pay. Gives up the lock until the chunk is ready.
 */
struct chunk package_chunk(struct package *package, size_t offset);

/* What all packages take. */
size_t packer_memory(const struct packer *packer);

/* Works ahead on the calling thread, until packer_dismiss(). Errors as for packer_create(). */
int packer_serve(struct packer *packer);
void packer_dismiss(struct packer *packer);

/* Whether a thread is in packer_serve(). */
bool packer_is_served(const struct packer *packer);

/* Whether the queue and the count of memory agree with these packages, which are all. */
bool packer_audit(const struct packer *packer, struct package *const *packages, size_t count);

#endif
