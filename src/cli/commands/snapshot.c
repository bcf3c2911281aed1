/* buddyfs snapshot: makes, lists and deletes snapshots, of an image or through its mount. */
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <uuid.h>

#include "base/libc.h"
#include "cli/commands.h"
#include "cli/image/diagnosis.h"
#include "cli/image/image.h"
#include "cli/mount/request.h"
#include "cli/mount/table.h"
#include "cli/output/describe.h"
#include "cli/output/output.h"
#include "fs/volume/ioctl.h"
#include "fs/volume/volume.h"
#include "fs/whole/snapshot.h"
#include "text/number.h"

static const struct cli_option options[] = {
    {'l', "list", NULL, "list them, with the space that deleting each would free"},
    {'d', "delete", NULL, "delete these snapshots"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs snapshot",
    .usage = "[options] IMAGE|DIR NAME\n"
             "--list [options] IMAGE|DIR\n"
             "--delete [options] IMAGE|DIR NAME...",
    .about = "Keep the present state of all files under a name. It never changes, and takes space\n"
             "only as the files do. The image may be mounted, and DIR is any directory of a mount.",
    .options = options,
    .examples = "buddyfs snapshot disk.img tuesday\n"
                "buddyfs snapshot live before-upgrade\n"
                "buddyfs snapshot --list disk.img\n"
                "buddyfs snapshot --delete disk.img monday",
    .prints_json = true,
};

/* One of the two is open. */
struct target {
    struct image image;
    int directory;
    struct buddyfs_info info;
};

static int open_target(struct target *target, const struct cli *cli, bool writable)
{
    const char *path = cli->operands[0];
    *target = (struct target){{path}, -1};
    struct mount_entry mount;
    const char *directory = cli_mounted_place(cli, path, &mount);
    if (directory)
        return (target->directory = cli_mounted_open(directory, &target->info)) < 0;
    if (image_open(&target->image, cli, (struct buddyfs_options){.writable = writable}))
        return EXIT_FAILURE;
    buddyfs_info(target->image.fs, &target->info);
    return 0;
}

static int close_target(struct target *target, int status)
{
    if (target->directory >= 0)
        close(target->directory);
    return image_close(&target->image, status);
}

/* Making and deleting */

static int change(const struct target *target, const char *name, bool deleting)
{
    struct ioctl_snapshot request = {0};
    struct buddyfs *fs = target->image.fs;
    snprintf(request.name, sizeof request.name, "%s", name);
    if (strlen(name) > BUDDYFS_NAME_MAX)
        return cli_error(name, "a snapshot's name can have at most %d bytes", BUDDYFS_NAME_MAX);
    if (fs)
        request.error = deleting ? buddyfs_snapshot_delete(fs, name, &request.why)
                                 : buddyfs_snapshot_make(fs, name, &request.why);
    /* Pages that were changed through mmap(2) are still with the kernel. */
    else if ((!deleting && syncfs(target->directory) < 0) ||
             libc_ioctl(target->directory, deleting ? IOCTL_SNAPSHOT_DELETE : IOCTL_SNAPSHOT_MAKE,
                        &request) < 0)
        return cli_mounted_error(target->image.path,
                                 deleting ? "delete a snapshot" : "make a snapshot", -errno);
    return request.error ? cli_error(target->image.path, "%s", request.why.message) : 0;
}

static int change_all(const struct cli *cli, bool deleting)
{
    struct target target;
    if (open_target(&target, cli, true))
        return EXIT_FAILURE;
    int status = 0;
    for (char **name = cli->operands + 1; *name; name++)
        status |= change(&target, *name, deleting);
    return close_target(&target, status);
}

/* Listing */

struct report {
    ARRAY(struct buddyfs_snapshot) snapshots;
    uint64_t all_bytes;
    bool is_measured;
};

static int collect(void *arg, const struct buddyfs_snapshot *snapshot)
{
    struct report *report = arg;
    return ARRAY_ADD(&report->snapshots, *snapshot);
}

static int ask_server(const struct target *target, struct report *report)
{
    struct ioctl_snapshots page = {0};
    uint64_t block_size = target->info.block_size;
    int error = 0;
    report->snapshots.count = 0;
    do {
        if (libc_ioctl(target->directory, IOCTL_SNAPSHOTS, &page) < 0)
            error = -errno;
        for (size_t i = 0; !error && i < page.count; i++)
            error = ARRAY_ADD(
                &report->snapshots,
                snapshot_public(&page.entries[i].is, page.entries[i].own_blocks * block_size));
    } while (!error && page.cursor);
    report->all_bytes = page.retained_blocks * block_size;
    return error;
}

static int measure(const struct cli *cli, struct report *report)
{
    struct target target;
    if (open_target(&target, cli, false))
        return EXIT_FAILURE;
    const char *path = target.image.path;
    int error, status;
    report->is_measured = true;
    if (target.image.fs) {
        error = buddyfs_snapshot_list(target.image.fs, &report->all_bytes, collect, report);
        status = error ? cli_error(path, "%s", image_strerror(error)) : 0;
    } else {
        /* Another list has replaced ours, and each such race has a winner. */
        while ((error = ask_server(&target, report)) == -ESTALE)
            ;
        status = error ? cli_mounted_error(path, "list its snapshots", error) : 0;
    }
    return close_target(&target, status);
}

/* What deleting would free depends on the present files, which only their writer knows. */
static int list_beside_writer(const struct cli *cli, struct report *report)
{
    const char *path = cli->operands[0];
    struct buddyfs_options opening = cli_volume_options(cli, (struct buddyfs_options){0});
    struct buddyfs_error why;
    int error = buddyfs_snapshot_peek(path, &opening, collect, report, &why);
    return error ? cli_open_error(path, cli->offset, error, &why) : 0;
}

static bool writer_is_out_of_reach(const struct cli *cli)
{
    struct buddyfs_options opening = cli_volume_options(cli, (struct buddyfs_options){0});
    struct mount_entry mount;
    struct device *device = NULL;
    const char *path = cli->operands[0];
    if (cli_mounted_place(cli, path, &mount))
        return !cli_is_directory(path) && geteuid() != 0 && geteuid() != mount.owner;
    int error = volume_open_device(path, &opening, &device, NULL);
    device_close(device);
    return error == -EBUSY;
}

static void print_text(const struct report *report)
{
    if (report->snapshots.count)
        printf("%-16s %10s %10s  %s\n", "made (UTC)", "files", "frees", "name");
    for (size_t i = 0; i < report->snapshots.count; i++) {
        const struct buddyfs_snapshot *snapshot = &report->snapshots.items[i];
        printf("%-16s %10" PRIu64 " %10s  ", describe_time(snapshot->made, false).text,
               snapshot->inodes,
               report->is_measured ? number_format_size(snapshot->own_bytes).text : "?");
        cli_put_name(stdout, snapshot->name);
        puts(snapshot->damaged ? "  (damaged)" : "");
    }
    if (report->snapshots.count > 1 && report->is_measured)
        printf("Deleting all would free %s.\n", number_format_size(report->all_bytes).text);
}

static json_t *bytes_json(const struct report *report, uint64_t bytes)
{
    return report->is_measured ? json_integer((json_int_t)bytes) : json_null();
}

static int print_json(const struct report *report)
{
    json_t *all = json_array();
    for (size_t i = 0; i < report->snapshots.count; i++) {
        const struct buddyfs_snapshot *snapshot = &report->snapshots.items[i];
        char id[UUID_STR_LEN];
        uuid_unparse_lower(snapshot->id, id);
        json_t *object = json_pack(
            "{sssIsisIsosb}", "id", id, "time", (json_int_t)snapshot->made.seconds, "time_nsec",
            (int)snapshot->made.nanoseconds, "inodes", (json_int_t)snapshot->inodes, "own_bytes",
            bytes_json(report, snapshot->own_bytes), "damaged", snapshot->damaged);
        cli_json_set_name(object, "name", snapshot->name);
        json_array_append_new(all, object);
    }
    return cli_json_print(json_pack("{soso}", "snapshots", all, "retained_bytes",
                                    bytes_json(report, report->all_bytes)));
}

static int list(const struct cli *cli)
{
    struct report report = {0};
    int status = (writer_is_out_of_reach(cli) ? list_beside_writer : measure)(cli, &report);
    if (status == 0 && cli->json)
        status = print_json(&report);
    else if (status == 0)
        print_text(&report);
    free(report.snapshots.items);
    return status;
}

int command_snapshot(int argc, char **argv)
{
    struct cli cli;
    bool listing = false, deleting = false;
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        listing |= key != 'd';
        deleting |= key == 'd';
    }
    listing |= cli.json;
    if (listing && deleting)
        cli_usage_error(&cli, "--delete goes with neither --list nor --json");
    cli_expect(&cli, listing ? 1 : 2, listing ? 1 : deleting ? INT_MAX : 2);
    return listing ? list(&cli) : change_all(&cli, deleting);
}
