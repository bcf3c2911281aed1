/* Takes the data of a write that failed, or came up short, out of the kernel's cache. */
#ifndef FUSE_CACHE_REFUSAL_H
#define FUSE_CACHE_REFUSAL_H

#include "server/server.h"

/* Does so, and then answers the write of `bytes`, of which `error` kept all but `written` out. */
void refuse_write(fuse_req_t req, fuse_ino_t ino, struct run bytes, size_t written, int error);

#endif
