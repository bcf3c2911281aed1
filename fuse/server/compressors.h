/* Threads that compress new data while the requests that bring more are served. */
#ifndef FUSE_SERVER_COMPRESSORS_H
#define FUSE_SERVER_COMPRESSORS_H

#include <buddyfs/buddyfs.h>
#include <pthread.h>

#define COMPRESSORS_MAX 8

struct compressors {
    struct buddyfs *fs;
    unsigned count;
    pthread_t threads[COMPRESSORS_MAX];
};

/* Starts as many as pay, and can be had. Without any, data is compressed when it is stored. */
void compressors_start(struct compressors *compressors, struct buddyfs *fs);

/* Allowed on all zeros too. */
void compressors_stop(struct compressors *compressors);

#endif
