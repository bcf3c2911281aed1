/* Streams in memory. */
#ifndef VERSIONS_PIPE_H
#define VERSIONS_PIPE_H

#include "base/array.h"
#include "fs/versions/stream.h"

struct device;

struct pipe {
    ARRAY(uint8_t) bytes; /* for free() */
    size_t taken;
};

struct stream_io pipe_io(struct pipe *pipe);

/* A handle for fs_close_root(), or NULL if `name` is. */
struct buddyfs *open_version(struct buddyfs *fs, const char *name);

/* `from` may be NULL. */
struct pipe pipe_send(struct buddyfs *fs, const char *from, const char *name);

/* Opens the volume, receives from the pipe's start, and closes it again. */
int pipe_receive(struct pipe *pipe, struct device *device, struct buddyfs_error *error);

#endif
