#include "cli/run/namespace.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "cli/output/output.h"
#include "cli/run/ids.h"

#define FUSE_DEVICE "/dev/fuse"
#define WITHOUT_MOUNT "'buddyfs extract', 'ls', 'cat' and 'put' need no mount"

static int check_fuse(void)
{
    int device = open(FUSE_DEVICE, O_RDWR | O_CLOEXEC);
    if (device < 0)
        return cli_error(FUSE_DEVICE, "%s, so nothing can be mounted; " WITHOUT_MOUNT,
                         errno == ENOENT || errno == ENODEV ? "is missing" : "is closed to you");
    close(device);
    return EXIT_SUCCESS;
}

static int unshare_users(bool as_root, bool *has_ranges)
{
    struct ids ids;
    ids_prepare(&ids, as_root);
    int error = unshare(CLONE_NEWUSER | CLONE_NEWNS) < 0 ? -errno : 0;
    int mapping_error = ids_map(&ids, !error, has_ranges);
    return error ? error : mapping_error;
}

static const char *explain(int error)
{
    switch (error) {
    case -ENOSPC:
        return "the limit user.max_user_namespaces or user.max_mnt_namespaces is reached";
    case -EINVAL:
        return "the kernel has none";
    case -ENOENT:
        return "/proc is not mounted";
    case -EPERM:
    case -EACCES:
        return "by a sysctl, AppArmor, a container's seccomp filter or a chroot";
    default:
        return strerror(-error);
    }
}

int namespace_enter(bool as_root, struct namespace *entered)
{
    if (check_fuse())
        return EXIT_FAILURE;
    entered->has_own_users = geteuid() != 0 || unshare(CLONE_NEWNS) < 0;
    entered->has_many_ids = !entered->has_own_users;
    int error = entered->has_own_users ? unshare_users(as_root, &entered->has_many_ids) : 0;
    /* Our mounts stay inside, while those that an automounter makes outside still come in. */
    if (!error && mount(NULL, "/", NULL, MS_REC | MS_SLAVE, NULL) < 0)
        error = errno == EINVAL ? -EPERM : -errno;
    if (error)
        return cli_error(
            NULL,
            "this system forbids user namespaces (%s); --no-namespace and mount.buddyfs still work "
            "if fusermount3 is installed, and " WITHOUT_MOUNT,
            explain(error));
    return EXIT_SUCCESS;
}

int namespace_lend_mounting(void)
{
    /* Root of the namespace would otherwise write to an image that its owner has protected. */
    if (prctl(PR_CAPBSET_DROP, CAP_DAC_OVERRIDE, 0, 0, 0) < 0)
        return -errno;
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];
    if (syscall(SYS_capget, &header, sets) < 0)
        return -errno;
    sets[CAP_TO_INDEX(CAP_SYS_ADMIN)].inheritable |= CAP_TO_MASK(CAP_SYS_ADMIN);
    if (syscall(SYS_capset, &header, sets) < 0 ||
        prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_SYS_ADMIN, 0, 0) < 0)
        return -errno;
    return 0;
}
