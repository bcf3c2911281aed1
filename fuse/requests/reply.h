/* Answering the kernel. */
#ifndef FUSE_REQUESTS_REPLY_H
#define FUSE_REQUESTS_REPLY_H

#include "server/server.h"

/* Counts an inode as known to the kernel, and describes it for a reply. */
int server_hold(struct server *server, const struct buddyfs_stat *stat,
                struct fuse_entry_param *entry);

void server_release(struct server *server, fuse_ino_t ino, uint64_t count);

/* Each answers with `error` if that is negative. */
void reply_status(fuse_req_t req, ssize_t error);
void reply_data(fuse_req_t req, const char *data, ssize_t size_or_error);
void reply_attributes(fuse_req_t req, int error, const struct buddyfs_stat *stat);
void reply_entry(fuse_req_t req, int error, const struct buddyfs_stat *stat);

/* Answers with `error` only if nothing was written. */
void reply_written(fuse_req_t req, int error, size_t written);

#endif
