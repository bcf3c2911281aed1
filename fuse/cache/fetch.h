/* Looks into the kernel's cache. The pages come as a request of their own, so no thread waits. */
#ifndef FUSE_CACHE_FETCH_H
#define FUSE_CACHE_FETCH_H

#include <fuse_lowlevel.h>
#include <stdbool.h>

/* The first member of the state of whoever asks. */
struct fetch {
    /* The pages end early at the end of the file, or at the first that the kernel lacks. */
    void (*arrived)(struct fetch *fetch, uint64_t offset, const char *pages, size_t size);
    fuse_req_t req; /* which is left unanswered meanwhile */
    fuse_ino_t ino;
};

/* Returns whether arrived() is going to be called. Another thread may be doing so already. */
bool fetch_pages(struct fetch *fetch, uint64_t offset, uint64_t size);

void op_retrieve_reply(fuse_req_t req, void *cookie, fuse_ino_t ino, off_t offset,
                       struct fuse_bufvec *pages);

#endif
