/* mount.buddyfs: the life of a server, from opening the image to its last commit. */
#include <errno.h>
#include <malloc.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/error.h"
#include "cli/args/options.h"
#include "cli/image/diagnosis.h"
#include "cli/mount/umount_socket.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "compress/codec.h"
#include "format/format.h"
#include "fs/volume/atomic.h"
#include "fs/volume/open_snapshot.h"
#include "fs/volume/scratch.h"
#include "fs/volume/volume.h"
#include "fs/whole/close.h"
#include "mount/descriptors.h"
#include "mount/lifeline.h"
#include "mount/remount.h"
#include "mount/session.h"
#include "server/recording.h"
#include "transfer/host/temp_file.h"
#include "transfer/volume/notice.h"

/* As mount(8) does, falls back to read-only on an image that cannot be written. */
static int open_device(struct server *server, bool *fell_back, struct buddyfs_error *why)
{
    struct settings *settings = &server->settings;
    int error = volume_open_device(settings->image, &settings->volume, &server->device, why);
    *fell_back = (error == -EACCES || error == -EPERM || error == -EROFS) &&
                 settings->volume.writable && !settings->must_write;
    if (!*fell_back)
        return error;
    settings->volume.writable = false;
    return volume_open_device(settings->image, &settings->volume, &server->device, why);
}

static int open_present(struct server *server, bool *fell_back, struct buddyfs_error *why)
{
    int error = open_device(server, fell_back, why);
    if (error)
        return error;
    if ((error = device_mount_source(server->device, server->source, sizeof server->source)) ||
        (error = device_announce(server->device, DEVICE_SERVING)))
        return error_system(why, error, "cannot lock");
    recording_prepare(server);
    const struct settings *settings = &server->settings;
    error = volume_open(server->device, &settings->volume, &server->fs, why);
    if (error || !settings->atomic || !settings->volume.writable)
        return error;
    error = volume_begin_atomic(server->fs);
    return error ? error_system(why, error, "cannot begin an atomic change") : 0;
}

/* It goes by IMAGE#NAME in the mount table, so that nobody takes it for the volume's own mount. */
static int name_source(struct server *server, const char *name, struct buddyfs_error *why)
{
    int error = device_mount_source(server->device, server->source, sizeof server->source);
    if (error)
        return error_system(why, error, NULL);
    size_t length = strlen(server->source);
    snprintf(server->source + length, sizeof server->source - length, "#%.*s", BUDDYFS_NAME_MAX,
             name);
    return 0;
}

/* It has no name, so nothing is left of it however the job ends. */
static int open_store(struct device **device, struct buddyfs_error *why)
{
    struct temp_file temp;
    char path[PATH_MAX];
    int error = temp_file_open_scratch(&temp, NULL);
    snprintf(path, sizeof path, "/proc/self/fd/%d", temp.fd);
    error = error ? error_set(why, -EIO, "cannot make a file for scratch changes: %s; set TMPDIR",
                              strerror(-error))
                  : device_open_file(path, 0, device_access_with(DEVICE_WRITE, true), device, why);
    temp_file_close(&temp);
    return error;
}

/* A snapshot, or a scratch copy of one or of the present. Others may use the image meanwhile. */
static int open_aside(struct server *server, struct buddyfs_error *why)
{
    struct settings *settings = &server->settings;
    const char *snapshot = *settings->snapshot ? settings->snapshot : NULL;
    int error = (snapshot ? snapshot_open_device : volume_open_device)(
        settings->image, &settings->volume, &server->device, why);
    if (error || (error = name_source(server, settings->scratch ? "scratch" : snapshot, why)))
        return error;
    if (!settings->scratch)
        return snapshot_open_on(server->device, snapshot, &settings->volume, NULL, &server->fs,
                                why);
    struct device *store;
    if ((error = open_store(&store, why)))
        return error;
    error = scratch_open(server->device, snapshot, store, &settings->volume, &server->fs, why);
    device_close(store);
    settings->volume.writable = true;
    return error;
}

static bool is_aside(const struct settings *settings)
{
    return settings->scratch || *settings->snapshot;
}

static int find_top(struct server *server)
{
    const struct settings *settings = &server->settings;
    struct buddyfs_stat top = {.ino = BUDDYFS_ROOT, .mode = S_IFDIR};
    int error = *settings->subdir ? buddyfs_resolve(server->fs, settings->subdir, true, &top) : 0;
    if (error || !S_ISDIR(top.mode))
        return cli_error(settings->image, "subdir=%s: %s", settings->subdir,
                         strerror(error ? -error : ENOTDIR));
    server->top = top.ino;
    return EXIT_SUCCESS;
}

static int open_volume(struct server *server)
{
    struct settings *settings = &server->settings;
    struct buddyfs_error why;
    bool fell_back = false;
    int error =
        is_aside(settings) ? open_aside(server, &why) : open_present(server, &fell_back, &why);
    if (error)
        return cli_open_error(settings->image, settings->volume.offset, error, &why);
    codec_to_options(volume_codec(server->fs), &settings->volume);
    volume_on_delay(server->fs, loop_expect_delay);
    notice_recovery(server->fs, settings->image, &cli_plain_monitor);

    struct buddyfs_info info;
    buddyfs_info(server->fs, &info);
    server->block_size = info.block_size;
    server->holes.grain = (size_t)min64(info.block_size, SUM_UNIT);
    server->is_contained =
        settings->volume.writable && settings->lifeline < 0 && host_is_container(&server->host);
    if (fell_back && !settings->quiet)
        cli_error(settings->image, "warning: the image is write-protected; mounting it read-only");
    return EXIT_SUCCESS;
}

/* From here on these signals wait for the loop, which ends in good order. */
static sigset_t block_signals(void)
{
    static const int endings[] = {SIGHUP, SIGINT, SIGTERM};
    sigset_t signals;
    sigemptyset(&signals);
    for (size_t i = 0; i < sizeof endings / sizeof *endings; i++) {
        struct sigaction action;
        sigaction(endings[i], NULL, &action);
        if (endings[i] != SIGHUP || action.sa_handler != SIG_IGN) /* as under nohup */
            sigaddset(&signals, endings[i]);
    }
    sigprocmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    return signals;
}

static void announce_mount(const struct server *server)
{
    cli_put_name(stdout, server->source);
    fputs(" mounted on ", stdout);
    cli_put_name(stdout, server->directory);
    puts(server->settings.volume.writable ? "" : ", read-only");
    fflush(stdout);
}

static int serve(struct server *server, const sigset_t *signals)
{
    const struct settings *settings = &server->settings;
    if (settings->verbose)
        announce_mount(server);
    if (!settings->foreground)
        host_open_log(&server->host);
    if (fuse_daemonize(settings->foreground) != 0)
        return EXIT_FAILURE;
    if (settings->lifeline >= 0)
        lifeline_announce(settings->lifeline);
    server->detached = !settings->foreground;

    if (settings->volume.writable && (settings->volume.zlib_level || settings->volume.zstd_level))
        compressors_start(&server->compressors, server->fs);
    int error = settings->volume.writable ? committer_start(&server->committer, server) : 0;
    if (!error)
        error = loop_run(server->loop, signals);
    if (error)
        server_log(server, "cannot serve the mount: %s", strerror(-error));
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int close_volume(struct server *server, struct buddyfs_error *view)
{
    if (server->settings.scratch) {
        volume_abandon(server->fs);
        return 0;
    }
    bool keeps = server->fs && volume_is_atomic(server->fs) &&
                 lifeline_has_succeeded(server->settings.lifeline);
    int ending = keeps ? volume_end_atomic(server->fs) : 0,
        closing = volume_close(server->fs, view);
    return ending ? ending : closing;
}

/* The commit comes before the unmount, for those who take a vanished mount as their cue. */
static int shut_down(struct server *server, struct umount_socket *outcome)
{
    if (server->device && !is_aside(&server->settings))
        device_announce(server->device, DEVICE_CLOSING);
    umount_socket_begin(outcome);
    if (server->loop)
        loop_join(server->loop);
    committer_stop(&server->committer);
    compressors_stop(&server->compressors);
    ioctls_end(&server->ioctls);
    mount_points_end(&server->mount_points);
    pages_end(&server->holes.pages);
    mtimes_end(&server->mtimes);
    const char *healed = server->fs ? notice_take_healing(server->fs) : NULL;
    if (healed)
        server_log(server, "warning: %s", healed);
    struct buddyfs_error view = {0};
    int error = close_volume(server, &view);
    recording_end(server, error);
    session_close(server);
    device_close(server->device);
    if (error)
        server_log(server,
                   "the last changes could not be written: %s; the image holds the commit "
                   "before them",
                   strerror(-error));
    else if (*view.message)
        server_log(server, "warning: nothing is lost, but the kernel cannot mount it now: %s",
                   view.message);
    umount_socket_end(outcome, !error && *view.message ? UMOUNT_SOCKET_NO_VIEW : error);
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int run(struct server *server, const descriptor_list *inherited)
{
    const struct settings *settings = &server->settings;
    struct umount_socket outcome = {.listener = -1};
    int status = session_prepare(server) || open_volume(server) || find_top(server) ||
                 recording_start(server);
    /* Whoever waits for a pipe to close would wait for the unmount. The image may have been one. */
    if (!settings->foreground)
        descriptors_close(inherited, settings->connection);
    sigset_t signals =
        settings->lifeline < 0 ? block_signals() : lifeline_watch(settings->lifeline);
    if (!status)
        status = session_mount(server);
    if (!status && server->mount_device)
        umount_socket_listen(&outcome, server->source, server->mount_device);
    if (!status)
        status = serve(server, &signals);
    return status | shut_down(server, &outcome);
}

int main(int argc, char **argv)
{
#ifdef M_ARENA_MAX
    /* Workers take turns filling one cache. With an arena each, it would cost its size in each. */
    mallopt(M_ARENA_MAX, 1);
#endif
    struct server server = {.host = HOST_INITIALIZER,
                            .ioctls = IOCTLS_INITIALIZER,
                            .freezer = FREEZER_INITIALIZER,
                            .holes.pages = PAGES_INITIALIZER,
                            .mtimes = MTIMES_INITIALIZER};
    descriptors_fill_standard();
    host_open(&server.host);
    /* mount(8) passes no sign of itself, though it means another -f, and has other defaults. */
    settings_parse(&server.settings, argc, argv, host_parent_is(&server.host, "mount"));

    descriptor_list inherited = descriptors_list();
    int status = mounts_enter(server.settings.namespace);
    if (!status && !server.settings.dry_run)
        status = server.settings.remount ? remount(&server.settings) : run(&server, &inherited);
    free(inherited.items);
    free(server.settings.fuse_options);
    host_close(&server.host);
    return cli_finish(status, EXIT_FAILURE);
}
