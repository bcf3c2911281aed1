#include "cli/run/root.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "cli/output/output.h"

#define RESOLVER "/etc/resolv.conf"
#define HOSTS "/etc/hosts"

static bool is_directory(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

static bool would_hide(const char *place, char *const *needed)
{
    for (char real[PATH_MAX]; *needed; needed++)
        if (path_is_within(*needed, place) ||
            (realpath(*needed, real) && (path_is_within(real, place))))
            return true;
    return false;
}

const char *root_mount_point(char *const *needed)
{
    static const char *const places[] = {"/mnt", "/media", "/srv", "/opt", "/boot", "/var", "/tmp"};
    size_t i = 0;
    while (i + 1 < sizeof places / sizeof *places &&
           (!is_directory(places[i]) || would_hide(places[i], needed)))
        i++;
    return places[i];
}

static void add_if_there(bind_list *binds, const char *path, bool read_only)
{
    if (access(path, F_OK) == 0)
        binds_add(binds, path, path, read_only);
}

/* In the image's top directory. Its own list of hosts counts, if it has one. */
static void add_resolver(bind_list *binds)
{
    struct stat hosts;
    if (!is_directory("etc"))
        return;
    add_if_there(binds, RESOLVER, true);
    if (lstat("." HOSTS, &hosts) < 0 || !hosts.st_size)
        add_if_there(binds, HOSTS, true);
}

/* After a mere chroot the command could make no user namespace. An initramfs allows no more. */
static bool switch_root(void)
{
    bool switched =
        syscall(SYS_pivot_root, ".", ".") == 0 ? umount2(".", MNT_DETACH) == 0 : chroot(".") == 0;
    return switched && chdir("/") == 0 && setenv("PWD", "/", 1) == 0;
}

int root_enter(const char *directory, const bind_list *binds, bool resolver)
{
    bind_list all = {0};
    add_if_there(&all, "/proc", false);
    add_if_there(&all, "/dev", false);
    add_if_there(&all, "/sys", false);
    if (resolver && chdir(directory) == 0)
        add_resolver(&all);
    for (size_t i = 0; i < binds->count; i++)
        binds_add(&all, binds->items[i].source, binds->items[i].target, binds->items[i].read_only);
    int status = binds_mount(&all, directory, true);
    binds_free(&all);
    if (status == 0 && (chdir(directory) < 0 || !switch_root()))
        return cli_error(NULL, "cannot make the image the root directory: %s", strerror(errno));
    return status;
}
