/* When a file loses its setuid and setgid bits, by the rules of Linux. */
#ifndef FUSE_ACCESS_PRIVILEGES_H
#define FUSE_ACCESS_PRIVILEGES_H

#include "server/server.h"

/* Whether the request comes from root, or from one whom `fakeroot` makes so. */
bool privileges_are_root(fuse_req_t req);

/* Whether the caller may act as the owner of a file of that user. */
bool privileges_cover_user(fuse_req_t req, uint32_t uid);

/* Whether the caller may leave the setgid bit on a file of that group. */
bool privileges_cover_group(fuse_req_t req, uint32_t gid);

/* The mode that a file has left once the caller has changed its content or its owner. */
uint32_t privileges_reduced_mode(fuse_req_t req, const struct buddyfs_stat *stat);

/*
 * Gives a file that mode, before a caller without the right to keep the bits changes its content.
 */
int privileges_drop(fuse_req_t req, fuse_ino_t ino);

/* Changes a mode that the kernel has not asked to change, and tells it. */
int privileges_set_mode(struct server *server, struct buddyfs_stat *stat, uint32_t mode);

#endif
