/* buddyfs snapshot: makes, lists and deletes snapshots, of an image or through its mount. */
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <uuid.h>

#include "base/error.h"
#include "base/libc.h"
#include "cli/commands.h"
#include "cli/image/diagnosis.h"
#include "cli/image/image.h"
#include "cli/mount/request.h"
#include "cli/mount/table.h"
#include "cli/output/describe.h"
#include "cli/output/output.h"
#include "fs/volume/ioctl.h"
#include "fs/volume/open_snapshot.h"
#include "fs/volume/volume.h"
#include "fs/whole/snapshot.h"
#include "text/number.h"

enum {
    KEY_JSON = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {'l', "list", NULL, "list them, with the space that deleting each would free"},
    {'d', "delete", NULL, "delete these snapshots"},
    {KEY_JSON, "json", NULL, "list them as JSON"},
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
                                 : snapshot_make(fs, name, NULL, &request.why);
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
    struct snapshot_listing listing;
    uint64_t block_size; /* 0 if the sizes are unknown */
};

static int ask_server(const struct target *target, struct snapshot_listing *listing)
{
    struct ioctl_snapshots page = {0};
    int error = 0;
    do {
        if (libc_ioctl(target->directory, IOCTL_SNAPSHOTS, &page) < 0)
            error = -errno;
        for (size_t i = 0; !error && i < page.count; i++)
            error = ARRAY_ADD(&listing->entries, page.entries[i]);
    } while (!error && page.cursor);
    listing->retained_blocks = page.retained_blocks;
    return error;
}

static int measure(const struct cli *cli, struct report *report)
{
    struct target target;
    if (open_target(&target, cli, false))
        return EXIT_FAILURE;
    const char *path = target.image.path;
    int error, status;
    report->block_size = target.info.block_size;
    if (target.image.fs) {
        error = snapshots_list(target.image.fs, true, &report->listing);
        status = error ? cli_error(path, "%s", image_strerror(error)) : 0;
    } else {
        /* Another list has replaced ours, and each such race has a winner. */
        while ((error = ask_server(&target, &report->listing)) == -ESTALE)
            report->listing.entries.count = 0;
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
    struct device *device = NULL;
    snapshot_list list = {0};
    int error = snapshot_open_device(path, &opening, &device, &why);
    if (!error)
        error = snapshots_list_on(device, &list, &why);
    for (size_t i = 0; !error && i < list.count; i++)
        if ((error = ARRAY_ADD(&report->listing.entries, (struct snapshot_entry){list.items[i]})))
            error_describe_system(&why, error, NULL);
    device_close(device);
    free(list.items);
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
    const struct snapshot_listing *listing = &report->listing;
    if (listing->entries.count)
        printf("%-16s %10s %10s  %s\n", "made (UTC)", "files", "frees", "name");
    for (size_t i = 0; i < listing->entries.count; i++) {
        const struct snapshot_entry *entry = &listing->entries.items[i];
        printf("%-16s %10" PRIu64 " %10s  ", describe_time(entry->is.made, false).text,
               entry->is.inodes,
               report->block_size ? number_format_size(entry->own_blocks * report->block_size).text
                                  : "?");
        cli_put_name(stdout, entry->is.name);
        puts(entry->is.flags & SNAPSHOT_DAMAGED ? "  (damaged)" : "");
    }
    if (listing->entries.count > 1 && report->block_size)
        printf("Deleting all would free %s.\n",
               number_format_size(listing->retained_blocks * report->block_size).text);
}

static json_t *bytes_json(const struct report *report, uint64_t blocks)
{
    uint64_t bytes = blocks * report->block_size;
    return report->block_size ? json_integer((json_int_t)bytes) : json_null();
}

static int print_json(const struct report *report)
{
    json_t *all = memory_check(json_array());
    for (size_t i = 0; i < report->listing.entries.count; i++) {
        const struct snapshot_entry *entry = &report->listing.entries.items[i];
        char id[UUID_STR_LEN];
        uuid_unparse_lower(entry->is.id, id);
        json_t *object = memory_check(json_pack(
            "{sssIsisIsosb}", "id", id, "time", (json_int_t)entry->is.made.seconds, "time_nsec",
            (int)entry->is.made.nanoseconds, "inodes", (json_int_t)entry->is.inodes, "own_bytes",
            bytes_json(report, entry->own_blocks), "damaged", entry->is.flags & SNAPSHOT_DAMAGED));
        cli_json_set_name(object, "name", entry->is.name);
        json_array_append_new(all, object);
    }
    return cli_json_print(json_pack("{soso}", "snapshots", all, "retained_bytes",
                                    bytes_json(report, report->listing.retained_blocks)));
}

static int list(const struct cli *cli, bool json)
{
    struct report report = {0};
    int status = (writer_is_out_of_reach(cli) ? list_beside_writer : measure)(cli, &report);
    if (status == 0 && json)
        status = print_json(&report);
    else if (status == 0)
        print_text(&report);
    free(report.listing.entries.items);
    return status;
}

int command_snapshot(int argc, char **argv)
{
    struct cli cli;
    bool listing = false, deleting = false, json = false;
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        listing |= key != 'd';
        deleting |= key == 'd';
        json |= key == KEY_JSON;
    }
    if (listing && deleting)
        cli_usage_error(&cli, "--delete goes with neither --list nor --json");
    cli_expect(&cli, listing ? 1 : 2, listing ? 1 : deleting ? INT_MAX : 2);
    return listing ? list(&cli, json) : change_all(&cli, deleting);
}
