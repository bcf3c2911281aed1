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

static int write_setting(const char *path, const char *text)
{
    int file = open(path, O_WRONLY | O_CLOEXEC);
    if (file < 0)
        return -errno;
    int error = write(file, text, strlen(text)) < 0 ? -errno : 0;
    close(file);
    return error;
}

static int map_id(const char *table, unsigned outside, bool as_root)
{
    char line[32];
    snprintf(line, sizeof line, "%u %u 1", as_root ? 0 : outside, outside);
    return write_setting(table, line);
}

static int unshare_users(bool as_root)
{
    uid_t user = geteuid();
    gid_t group = getegid();
    if (unshare(CLONE_NEWUSER | CLONE_NEWNS) < 0)
        return -errno;
    int error = map_id("/proc/self/uid_map", user, as_root);
    if (!error)
        error = write_setting("/proc/self/setgroups", "deny");
    return error ? error : map_id("/proc/self/gid_map", group, as_root);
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

int namespace_enter(bool as_root, bool *own_users)
{
    if (check_fuse())
        return EXIT_FAILURE;
    *own_users = geteuid() != 0 || unshare(CLONE_NEWNS) < 0;
    int error = *own_users ? unshare_users(as_root) : 0;
    /* Our mounts stay inside, while those that an automounter makes outside still come in. */
    if (!error && mount(NULL, "/", NULL, MS_REC | MS_SLAVE, NULL) < 0)
        error = errno == EINVAL ? -EPERM : -errno;
    if (error)
        return cli_error(NULL,
                         "this system forbids user namespaces (%s); mount.buddyfs still works "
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
