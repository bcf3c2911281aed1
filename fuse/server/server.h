/* The state of one mount, and what the handlers of its requests share. */
#ifndef FUSE_SERVER_SERVER_H
#define FUSE_SERVER_SERVER_H

#include <buddyfs/buddyfs.h>
#include <fuse_lowlevel.h>
#include <limits.h>
#include <stdatomic.h>

#include "access/owners.h"
#include "cache/atime.h"
#include "cache/holes.h"
#include "cache/mtime.h"
#include "control/freezer.h"
#include "control/ioctls.h"
#include "control/mount_points.h"
#include "device/device.h"
#include "frag/record/recorder.h"
#include "loop/loop.h"
#include "mount/settings.h"
#include "server/committer.h"
#include "server/compressors.h"
#include "server/host.h"

struct server {
    struct settings settings;
    struct device *device;
    struct buddyfs *fs;
    uint64_t top; /* the directory that is mounted, which the kernel calls FUSE_ROOT_ID */
    uint32_t block_size;
    struct host host;
    struct owners owners;

    struct fuse_session *session;
    struct loop *loop;
    struct committer committer;
    struct compressors compressors;
    struct recorder *recorder; /* NULL unless the mount is recorded */
    uint64_t first_generation; /* for the recorder */
    struct ioctls ioctls;
    struct freezer freezer;
    struct mount_points mount_points;
    struct holes holes;
    struct atime_watch atimes;
    struct mtimes mtimes;
    bool is_contained; /* the end of a PID namespace can kill it at any time, even after umount */
    char source[SOURCE_MAX], directory[PATH_MAX];
    dev_t mount_device;     /* 0 if somebody else has mounted, and the directory is unknown */
    bool mounted, detached; /* `detached` from the terminal */
    atomic_bool failed;     /* the volume has turned read-only, and that has been logged */
    atomic_bool has_blamed_snapshots; /* in the log, for a full volume */

    /* What was agreed with the kernel. */
    bool agreed;
    unsigned protocol_minor;        /* the kernel's */
    bool kernel_checks_permissions; /* else whoever gets in has the rights of root */
    bool clears_setid;              /* the server does, on write, truncate and chown */
    bool skips_open, skips_opendir;

    /* See fakeroot.h. */
    bool disguises;
    atomic_bool root_is_disguised;
};

static inline struct server *request_server(fuse_req_t req)
{
    return fuse_req_userdata(req);
}

/* FUSE's node ids are the volume's inode numbers. */
static inline struct buddyfs *request_volume(fuse_req_t req)
{
    return request_server(req)->fs;
}

/* Makes the kernel ask for an inode's attributes again. Never waits for another request. */
static inline void server_expire_attributes(const struct server *server, fuse_ino_t ino)
{
    fuse_lowlevel_notify_inval_inode(server->session, ino == server->top ? FUSE_ROOT_ID : ino, -1,
                                     0);
}

/* Prints an error line about the image, or logs it once there is no terminal. */
void server_log(const struct server *server, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Whether the volume has turned read-only. The first to find it so logs `error` as the cause. */
bool server_has_failed(struct server *server, int error);

/*
 * Whether to repeat a call that gave `error`; true once at most for one `retried`. A removed file
 * keeps its space until the kernel forgets it, and that request may still be on its way.
 */
bool server_should_retry(struct server *server, ssize_t error, bool *retried);

#endif
