/*
 * The settings of the container image that a volume was made from. They are records KEY=VALUE, each
 * ended by a NUL, and an empty record ends them all. The keys are those of the OCI configuration,
 * and the key of a list comes once for each element.
 */
#ifndef FS_VOLUME_CONTAINER_H
#define FS_VOLUME_CONTAINER_H

#include <buddyfs/buddyfs.h>

#define CONTAINER_SIZE_MAX ((size_t)256 << 10)

#define CONTAINER_ENV "Env"
#define CONTAINER_ENTRYPOINT "Entrypoint"
#define CONTAINER_CMD "Cmd"
#define CONTAINER_WORKDIR "WorkingDir"
#define CONTAINER_USER "User"

/* Starts as zeros, which means none. */
struct container {
    char *records; /* for free() */
    size_t size;
};

/* -E2BIG, -ENOMEM. */
int container_add(struct container *container, const char *key, const char *value);

/* The next value of that key, or NULL. `after` is NULL or the value before. */
const char *container_next(const struct container *container, const char *key, const char *after);

/* Whether these bytes are none, or whole records. */
bool container_is_whole(const struct container *container);

/* Fills an empty one. -EUCLEAN if a repair has left only part of them. */
int container_load(struct buddyfs *fs, struct container *container);

/*
 * Replaces the volume's settings. It takes many transactions, so do it in a build, or atomically.
 */
int container_store(struct buddyfs *fs, const struct container *container);

#endif
