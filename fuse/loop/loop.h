/* Takes requests from the kernel and runs their handlers on a pool of threads. */
#ifndef FUSE_LOOP_LOOP_H
#define FUSE_LOOP_LOOP_H

#include <fuse_lowlevel.h>
#include <linux/fuse.h>
#include <signal.h>
#include <stdbool.h>

#define LOOP_MAX_TRANSFER ((size_t)1 << 20) /* the most data in one request or reply */

struct load;
struct loop;

struct loop_options {
    unsigned max_threads;
    bool spin;
    const struct load *load;
    int (*before_request)(void *arg, struct fuse_in_header *request); /* an error answers it */
    void (*after_request)(void *arg);
    void *arg;
    uint64_t root; /* the inode that handlers get in place of FUSE_ROOT_ID */
};

int loop_create(struct fuse_session *session, const struct loop_options *options,
                struct loop **result);
void loop_destroy(struct loop *loop);

/* Waits for one request and serves it on the calling thread. Only before loop_run(). */
int loop_serve_one(struct loop *loop);

/*
 * Serves until the filesystem is unmounted or one of the `signals` comes, which every thread must
 * have blocked. Handlers may still be running when it returns.
 */
int loop_run(struct loop *loop, const sigset_t *signals);

/* Waits for those handlers. */
void loop_join(struct loop *loop);

/* The rest is for handlers. */

/* The request's opcode, whatever before_request() has made of it. 0 on any other thread. */
uint32_t loop_opcode(void);

/* Leaves new requests to other workers. In any other thread it does nothing. */
void loop_expect_delay(void);

/* What follows the request's header, for flags that libfuse drops. */
const void *loop_arguments(void);

/* LOOP_MAX_TRANSFER bytes to build a reply in. They overlap the data of a WRITE or SETXATTR. */
char *loop_reply_buffer(void);

/* Returns once every FORGET that the kernel has queued so far has been served. */
void loop_await_forgets(struct loop *loop);

/* Makes the kernel drop part of a file from its cache, which may take other requests. */
void loop_drop_pages(struct loop *loop, fuse_ino_t ino, off_t offset, off_t length);

/* How many requests have come so far. For any thread. */
uint64_t loop_requests(const struct loop *loop);

#endif
