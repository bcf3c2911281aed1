/* The libfuse session and the kernel's mount. */
#include "session.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/arith.h"
#include "cli/mounts.h"
#include "cli/output.h"
#include "operations.h"

#define FUSE_DEVICE "/dev/fuse"

static int check_directory(const char *path, char resolved[PATH_MAX])
{
    struct statx status;
    if (statx(AT_FDCWD, path, AT_STATX_FORCE_SYNC, STATX_TYPE, &status) < 0 ||
        !realpath(path, resolved)) {
        if (errno == ENOTCONN)
            return cli_error(path, "holds a mount whose server has died; clear it with "
                                   "'buddyfs umount'");
        if (errno == ENOENT)
            return cli_error(path, "no such directory; make it with mkdir");
        return cli_error(path, "cannot mount here: %s", strerror(errno));
    }
    if (!S_ISDIR(status.stx_mode))
        return cli_error(path, "is not a directory; name the image first, then the directory");
    return EXIT_SUCCESS;
}

int session_prepare(struct server *server)
{
    if (check_directory(server->settings.directory, server->directory))
        return EXIT_FAILURE;
    if (access(FUSE_DEVICE, F_OK) < 0)
        return cli_error(FUSE_DEVICE, "is missing; run 'modprobe fuse', or give the container this "
                                      "device; 'buddyfs ls' and 'put' need no mount");
    if (faccessat(AT_FDCWD, FUSE_DEVICE, R_OK | W_OK, AT_EACCESS) < 0)
        return cli_error(FUSE_DEVICE, "is closed to you; root can run 'chmod 666' on it; "
                                      "'buddyfs ls' and 'put' need no mount");
    if (server->settings.suid_or_dev && geteuid() != 0 && !server->settings.quiet)
        cli_error(NULL, "warning: only root can mount with suid or dev; mounting without");
    return EXIT_SUCCESS;
}

/* Root in a user namespace has no power over the ids that it does not map. */
static bool is_real_root(void)
{
    FILE *map = geteuid() == 0 ? fopen("/proc/self/uid_map", "re") : NULL;
    if (!map)
        return false;
    char line[64];
    bool maps_all = fgets(line, sizeof line, map) && strstr(line, " 4294967295");
    fclose(map);
    return maps_all;
}

/*
 * The kernel's checks cost a GETATTR after each change to a directory. A mount that root alone can
 * enter does without them, since root passes every one.
 */
static bool needs_permission_checks(const struct settings *settings)
{
    if (settings->fakeroot)
        return false;
    return settings->default_permissions || settings->allow_other || settings->allow_root ||
           !is_real_root();
}

static int add_mount_options(struct server *server)
{
    struct settings *settings = &server->settings;
    char name[sizeof server->source + sizeof "fsname="];
    snprintf(name, sizeof name, "fsname=%s", server->source);
    const char *options[] = {
        name,
        ("subtype=" MOUNT_SUBTYPE),
        settings->volume.writable ? "rw" : "ro",
        settings->volume.atime == BUDDYFS_NOATIME ? "noatime" : NULL,
        server->kernel_checks_permissions ? "default_permissions" : NULL,
    };
    for (size_t i = 0; i < sizeof options / sizeof *options; i++) {
        if (options[i] && fuse_opt_add_opt_escaped(&settings->fuse_options, options[i]) < 0)
            return -ENOMEM;
    }
    return 0;
}

static struct fuse_session *create_session(struct server *server)
{
    char name[] = "mount.buddyfs", flag[] = "-o";
    char *words[] = {name, flag, server->settings.fuse_options, NULL};
    struct fuse_args arguments = FUSE_ARGS_INIT(3, words);
    struct fuse_session *session =
        fuse_session_new(&arguments, &operations, sizeof operations, server);
    fuse_opt_free_args(&arguments);
    return session;
}

static void notice_changes(void *committer)
{
    committer_notice(committer);
}

static int shake_hands(struct server *server)
{
    struct loop_options options = {
        .max_threads = server->settings.max_threads,
        .spin = !server->settings.nospin,
        .after_request = notice_changes,
        .arg = &server->committer,
    };
    int error = loop_create(server->session, &options, &server->loop);
    while (!error && !server->agreed)
        error = fuse_session_exited(server->session) ? -EPROTO : loop_serve_one(server->loop);
    return error;
}

/* INIT can only lower the kernel's 128 KiB of read-ahead. Root can raise it, for this mount. */
static void widen_readahead(dev_t device)
{
    char path[64];
    snprintf(path, sizeof path, "/sys/class/bdi/%u:%u/read_ahead_kb", major(device), minor(device));
    FILE *setting = fopen(path, "r+e");
    if (setting) {
        fprintf(setting, "%" PRIu64 "\n", LOOP_MAX_TRANSFER / KIB);
        fclose(setting);
    }
}

int session_mount(struct server *server)
{
    const char *directory = server->settings.directory;
    server->kernel_checks_permissions = needs_permission_checks(&server->settings);
    if (add_mount_options(server))
        return cli_error(directory, "cannot mount: %s", strerror(ENOMEM));

    /* libfuse and fusermount3 have said why when these fail. */
    server->session = create_session(server);
    if (!server->session || fuse_session_mount(server->session, server->directory) != 0)
        return EXIT_FAILURE;
    server->mounted = true;

    int error = mounts_device(server->directory, &server->mount_device);
    if (!error)
        error = shake_hands(server);
    if (error)
        return cli_error(directory, "cannot mount: %s", strerror(-error));
    widen_readahead(server->mount_device);
    return EXIT_SUCCESS;
}

/* After a lazy unmount our files can still be in use, while the path leads to another mount. */
static bool directory_is_anothers(const struct server *server)
{
    dev_t device;
    return server->mount_device && mounts_device(server->directory, &device) == 0 &&
           device != server->mount_device;
}

/* libfuse leaves the path alone if its descriptor polls as broken, so put a broken pipe there. */
static bool disconnect(const struct server *server)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0)
        return false;
    bool replaced = dup3(ends[1], fuse_session_fd(server->session), O_CLOEXEC) >= 0;
    close(ends[0]);
    close(ends[1]);
    return replaced;
}

void session_close(struct server *server)
{
    loop_destroy(server->loop);
    if (server->mounted && (!directory_is_anothers(server) || disconnect(server)))
        fuse_session_unmount(server->session);
    if (server->session)
        fuse_session_destroy(server->session);
    server->loop = NULL;
    server->session = NULL;
    server->mounted = false;
}
