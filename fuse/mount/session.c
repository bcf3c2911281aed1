/* The libfuse session and the kernel's mount. */
#include "mount/session.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/libc.h"
#include "cli/mount/table.h"
#include "cli/output/output.h"
#include "mount/remount.h"
#include "requests/operations.h"

#define FUSE_DEVICE "/dev/fuse"
#define FUSE_DEVICE_NUMBER makedev(10, 229)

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

static bool is_connected(int descriptor)
{
    struct pollfd connection = {descriptor};
    return poll(&connection, 1, 0) == 0;
}

static int check_connection(struct server *server)
{
    const struct settings *settings = &server->settings;
    struct stat status;
    if (fstat(settings->connection, &status) < 0 || !S_ISCHR(status.st_mode) ||
        status.st_rdev != FUSE_DEVICE_NUMBER)
        return cli_error(settings->directory, "is no open descriptor of " FUSE_DEVICE);
    if (!is_connected(settings->connection))
        return cli_error(settings->directory, "is not mounted; give it to mount(2) as fd= first");
    snprintf(server->directory, sizeof server->directory, "/dev/fd/%d", settings->connection);
    return EXIT_SUCCESS;
}

int session_prepare(struct server *server)
{
    if (server->settings.connection >= 0)
        return check_connection(server);
    if (check_directory(server->settings.directory, server->directory))
        return EXIT_FAILURE;
    if (access(FUSE_DEVICE, F_OK) < 0)
        return cli_error(FUSE_DEVICE, "is missing; run 'modprobe fuse', or give the container this "
                                      "device; 'buddyfs ls' and 'put' need no mount");
    if (faccessat(AT_FDCWD, FUSE_DEVICE, R_OK | W_OK, AT_EACCESS) < 0)
        return cli_error(FUSE_DEVICE, "is closed to you; root can run 'chmod 666' on it; "
                                      "'buddyfs ls' and 'put' need no mount");
    if ((server->settings.suid || server->settings.dev) && geteuid() != 0 &&
        !server->settings.quiet)
        cli_error(NULL, "warning: only root can mount with suid or dev; mounting without");
    return EXIT_SUCCESS;
}

/* Without them an overlay on top would know no ACL. Root passes all, so its fakeroot keeps them. */
static bool needs_permission_checks(const struct settings *settings)
{
    return !settings->fakeroot || (geteuid() == 0 && !settings->allow_other);
}

static int fix_owner(struct id_map *map, const char *option, uint32_t id)
{
    map->fixed = id;
    if (id != ID_NONE && !id_is_mapped(map, id))
        return cli_error(NULL, "%s=%" PRIu32 ": this user namespace does not map that id", option,
                         id);
    return EXIT_SUCCESS;
}

/* A program that replaces a file, as sed -i does, gives the new one the owner that it was shown. */
static void warn_of_owners(const struct server *server)
{
    const struct settings *settings = &server->settings;
    struct buddyfs_stat stranger;
    if (settings->lifeline < 0 || geteuid() != 0 || !settings->volume.writable || settings->quiet ||
        settings->fakeroot || settings->scratch)
        return;
    enum strangers found = owners_find_stranger(&server->owners, server->fs, &stranger);
    char example[64] = "";
    if (found == STRANGERS_SOME)
        snprintf(example, sizeof example, ", such as %" PRIu32 ":%" PRIu32 ",", stranger.uid,
                 stranger.gid);
    if (found != STRANGERS_NONE)
        cli_error(settings->image,
                  "warning: you lack the ids to keep other owners%s when a file is replaced or "
                  "chown is called; ask for ranges in /etc/subuid and /etc/subgid, and for "
                  "newuidmap (package uidmap)",
                  example);
}

static int map_owners(struct server *server)
{
    const struct settings *settings = &server->settings;
    struct owners *owners = &server->owners;
    struct buddyfs_stat root;
    if (settings->fakeroot || buddyfs_stat(server->fs, server->top, &root) < 0)
        root.uid = root.gid = ID_NONE;
    id_map_init(&owners->users, "/proc/self/uid_map", geteuid(), root.uid);
    id_map_init(&owners->groups, "/proc/self/gid_map", getegid(), root.gid);
    return fix_owner(&owners->users, "uid", settings->uid) ||
           fix_owner(&owners->groups, "gid", settings->gid);
}

static bool libfuse_knows_nosymfollow(void)
{
    return fuse_version() >= FUSE_MAKE_VERSION(3, 17);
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
        settings->nosymfollow && libfuse_knows_nosymfollow() ? "nosymfollow" : NULL,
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

static void notice_changes(void *server)
{
    committer_notice(&((struct server *)server)->committer);
}

static int shake_hands(struct server *server)
{
    struct loop_options options = {
        .max_threads = server->settings.max_threads,
        .spin = !server->settings.nospin,
        .load = &server->host.load,
        .before_request = operations_admit,
        .after_request = notice_changes,
        .arg = server,
    };
    options.root = server->top;
    int error = handshake_prepare(server->session);
    if (!error)
        error = loop_create(server->session, &options, &server->loop);
    while (!error && !server->agreed)
        error = fuse_session_exited(server->session) ? -EPROTO : loop_serve_one(server->loop);
    return error;
}

struct question {
    const char *directory;
    int answered; /* an eventfd */
};

static void *ask_for_root(void *arg)
{
    const struct question *question = arg;
    struct stat status;
    stat(question->directory, &status);
    eventfd_write(question->answered, 1);
    return NULL;
}

/*
 * The root is never looked up, and has mode 0 until the kernel asks. An overlay would copy that
 * without asking, and fakeroot has to disguise it.
 */
static int introduce_root(struct server *server)
{
    struct question question = {server->directory, eventfd(0, EFD_CLOEXEC)};
    if (question.answered < 0)
        return -errno;
    pthread_t asker;
    int error = -pthread_create(&asker, NULL, ask_for_root, &question);
    struct pollfd events[] = {{question.answered, POLLIN},
                              {fuse_session_fd(server->session), POLLIN}};
    /* A request that cannot be read means a lost connection, which fails the asker too. */
    while (!error && !events[0].revents)
        if (poll(events, 2, -1) > 0 && events[1].revents)
            loop_serve_one(server->loop);
    if (!error)
        pthread_join(asker, NULL);
    close(question.answered);
    return error;
}

int session_mount(struct server *server)
{
    const char *directory = server->settings.directory;
    server->kernel_checks_permissions = needs_permission_checks(&server->settings);
    server->disguises = server->settings.fakeroot && geteuid() != 0;
    if (map_owners(server))
        return EXIT_FAILURE;
    warn_of_owners(server);
    if (add_mount_options(server))
        return cli_error(directory, "cannot mount: %s", strerror(ENOMEM));

    /* libfuse and fusermount3 have said why when these fail. */
    server->session = create_session(server);
    if (!server->session || fuse_session_mount(server->session, server->directory) != 0)
        return EXIT_FAILURE;
    server->mounted = true;

    bool has_directory = server->settings.connection < 0;
    int error = has_directory ? mounts_device(server->directory, &server->mount_device) : 0;
    if (has_directory && server->settings.nosymfollow && !libfuse_knows_nosymfollow() &&
        remount_nosymfollow(&server->settings, server->directory))
        return EXIT_FAILURE;
    if (!error)
        error = shake_hands(server);
    if (!error && has_directory)
        error = introduce_root(server);
    return error ? cli_error(directory, "cannot mount: %s", strerror(-error)) : EXIT_SUCCESS;
}

/* After a lazy unmount or pivot_root(2) the path leads elsewhere, perhaps to another mount. */
static bool directory_is_ours(const struct server *server)
{
    dev_t device;
    return mounts_device(server->directory, &device) == 0 && device == server->mount_device;
}

/*
 * The path may lead through the mount, which nobody serves any more, so the connection ends first.
 * A pipe takes its place, and libfuse leaves the path alone if that polls as broken.
 */
static void unmount(const struct server *server)
{
    int connection = fuse_session_fd(server->session), ends[2] = {-1, -1};
    if (server->mount_device && is_connected(connection) && pipe2(ends, O_CLOEXEC) == 0) {
        dup3(ends[1], connection, O_CLOEXEC);
        close(ends[1]);
        if (!directory_is_ours(server)) {
            close(ends[0]);
            ends[0] = -1;
        }
    }
    fuse_session_unmount(server->session);
    if (ends[0] >= 0)
        close(ends[0]);
}

void session_close(struct server *server)
{
    loop_destroy(server->loop);
    if (server->mounted)
        unmount(server);
    if (server->session)
        fuse_session_destroy(server->session);
    server->loop = NULL;
    server->session = NULL;
    server->mounted = false;
}
