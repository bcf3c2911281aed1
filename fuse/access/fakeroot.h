/*
 * Gets an ordinary user under `fakeroot` past the checks that the kernel makes on every mount.
 *
 * Only a file's owner may set its ACL, link it if it is setuid, or open it with O_NOATIME. So the
 * kernel's inodes all get the user as their owner, with attributes that expire at once. stat(2)
 * then has to ask, and gets the true owner in a reply that the kernel passes on without keeping.
 */
#ifndef FUSE_ACCESS_FAKEROOT_H
#define FUSE_ACCESS_FAKEROOT_H

#include "server/server.h"

/* Changes attributes that the kernel is going to keep. */
void fakeroot_disguise(const struct server *server, struct fuse_entry_param *entry);

/* Comes before the reply to a GETATTR or STATX. Returns whether that can tell the truth. */
bool fakeroot_prepare_truth(struct server *server, fuse_ino_t ino);

#endif
