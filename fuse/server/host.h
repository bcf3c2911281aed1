/*
 * What a server needs from its host, all opened before it serves. Later any path could lead into
 * the mount itself, as after pivot_root(2), and the server would wait for its own answer.
 */
#ifndef FUSE_SERVER_HOST_H
#define FUSE_SERVER_HOST_H

#include <stdbool.h>
#include <sys/types.h>

#include "loop/load.h"

/* A descriptor is negative if the host lacks that. */
struct host {
    int proc, log;
    struct load load;
    bool same_pids; /* /proc numbers processes as requests do */
};

#define HOST_INITIALIZER                       \
    {                                          \
        .proc = -1, .log = -1, .load.file = -1 \
    }

void host_open(struct host *host);
void host_close(const struct host *host);

/* Connects to syslog. The C library would open paths for each message. */
void host_open_log(struct host *host);
void host_log(const struct host *host, const char *source, const char *text);

/* Whether that is one of a thread's supplementary groups. */
bool host_thread_has_group(const struct host *host, pid_t thread, gid_t group);

/* Whether a thread has a fatal signal waiting. */
bool host_thread_is_killed(const struct host *host, pid_t thread);

/* Whether a thread has that name, or /proc does not tell. */
bool host_thread_may_be(const struct host *host, pid_t thread, const char *program);

/* Whether a thread has mounts of that filesystem, and all of them are read-only. */
bool host_thread_only_reads(const struct host *host, pid_t thread, dev_t device);

bool host_parent_is(const struct host *host, const char *program);

/* Whether the server is in a PID namespace, whose first process kills all others by ending. */
bool host_is_container(const struct host *host);

#endif
