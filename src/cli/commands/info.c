/* buddyfs info: shows an image's geometry, its use, and the free blocks of each class. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <uuid.h>

#include "base/libc.h"
#include "cli/commands.h"
#include "cli/image/image.h"
#include "cli/mount/request.h"
#include "cli/output/json.h"
#include "cli/output/output.h"
#include "format/format.h"
#include "fs/volume/ioctl.h"
#include "text/number.h"
#include "text/rules.h"

static const struct cli_command command = {
    .name = "buddyfs info",
    .usage = "[options] IMAGE|DIR",
    .about = "Show an image's geometry, features and use, and the free blocks of each class.\n"
             "DIR is any directory of a mount.",
    .examples = "buddyfs info disk.img\n"
                "buddyfs info --json disk.img | jq .available_bytes",
    .prints_json = true,
};

struct report {
    struct overview volume;
    struct container container;
    unsigned class_count; /* those that a group can hold */
    uint64_t data_blocks;
    char uuid[UUID_STR_LEN];
    struct rules_text rules;
    char compress[32]; /* as -z takes it */
};

static void warn_of_container(const char *path, int error)
{
    if (error == -EUCLEAN || error == -EIO)
        cli_error(path, "warning: its container's settings are damaged");
}

static int read_image(const struct cli *cli, struct report *report)
{
    struct image image;
    if (image_open(&image, cli, (struct buddyfs_options){0}))
        return EXIT_FAILURE;
    int error = volume_overview(image.fs, &report->volume);
    warn_of_container(image.path, container_load(image.fs, &report->container));
    return image_close(&image, error ? cli_error(image.path, "%s", image_strerror(error)) : 0);
}

static int read_mount(const char *path, struct report *report)
{
    int directory = cli_mounted_open(path, &report->volume.info);
    if (directory < 0)
        return EXIT_FAILURE;
    int error = libc_ioctl(directory, IOCTL_OVERVIEW, &report->volume) < 0 ? -errno : 0;
    warn_of_container(path, cli_mounted_container(directory, &report->container));
    close(directory);
    return error ? cli_mounted_error(path, "ask its server", error) : 0;
}

static void complete(struct report *report)
{
    const struct buddyfs_info *info = &report->volume.info;
    uuid_unparse_lower(info->uuid, report->uuid);
    report->rules = rules_format(info);
    uint64_t level = info->zstd_level | info->zlib_level;
    snprintf(report->compress, sizeof report->compress, level ? "%s:%" PRIu64 : "none",
             info->zstd_level ? "zstd" : "zlib", level);
    while (report->class_count < info->scheme.classes &&
           info->scheme.size[report->class_count] <= min64(info->group_blocks, info->blocks))
        report->class_count++;
    report->data_blocks =
        excess(info->blocks, info->reserved_blocks + info->metadata_blocks + info->free_blocks +
                                 report->volume.snapshots.retained_blocks);
}

static void print_blocks(const char *key, const struct buddyfs_info *info, uint64_t blocks)
{
    printf("%-12s%12" PRIu64 " blocks %10s %6.1f%%\n", key, blocks,
           number_format_size(blocks * info->block_size).text,
           100 * (double)blocks / (double)info->blocks);
}

static void print_view(const struct report *report)
{
    const struct view_status *view = &report->volume.view;
    printf("erofs view: %s", view_state_name(view->state));
    if (view->state == VIEW_CURRENT)
        printf(", with an index of %s in the free space",
               number_format_size(view->blocks * report->volume.info.block_size).text);
    else
        printf("; fsck.buddyfs -p restores it");
    if (view->omitted)
        printf("; extended attributes that it cannot show: %" PRIu64, view->omitted);
    putchar('\n');
    if (view->kernel)
        printf("kernel:     Linux %s or later%s%s\n", view->kernel,
               view->zstd ? ", with CONFIG_EROFS_FS_ZIP_ZSTD" : "",
               view->deflate ? ", with CONFIG_EROFS_FS_ZIP_DEFLATE" : "");
}

static const struct setting {
    const char *key, *label, *json;
    bool is_list;
} settings[] = {
    {CONTAINER_ENTRYPOINT, "entrypoint:", "entrypoint", true},
    {CONTAINER_CMD, "cmd:", "cmd", true},
    {CONTAINER_ENV, "env:", "env", true},
    {CONTAINER_WORKDIR, "workdir:", "working_dir"},
    {CONTAINER_USER, "user:", "user"},
    {0},
};

static void print_container(const struct container *container)
{
    for (const struct setting *setting = settings; setting->key; setting++) {
        const char *label = setting->label;
        for (const char *value = NULL; (value = container_next(container, setting->key, value));) {
            printf("%-12s", label);
            cli_put_name(stdout, value);
            putchar('\n');
            label = "";
        }
    }
}

static json_t *container_json(const struct container *container)
{
    if (!container->size)
        return json_null();
    json_t *object = json_object();
    for (const struct setting *setting = settings; setting->key; setting++) {
        json_t *values = json_array();
        for (const char *value = NULL; (value = container_next(container, setting->key, value));)
            json_array_append_new(values, cli_json_text(value));
        json_t *first = json_array_size(values) ? json_array_get(values, 0) : json_null();
        json_object_set(object, setting->json, setting->is_list ? values : first);
        json_decref(values);
    }
    return object;
}

static void print_text(const struct report *report)
{
    const struct buddyfs_info *info = &report->volume.info;
    fputs("label:      ", stdout);
    cli_put_name(stdout, *info->label ? info->label : "(none)");
    printf("\nuuid:       %s\n", report->uuid);
    printf("version:    %u\n", info->version);
    printf("features:   compatible %#" PRIx64 ", read-only %#" PRIx64 ", incompatible %#" PRIx64
           "\n",
           info->compatible, info->read_only_compatible, info->incompatible);
    printf("generation: %" PRIu64 "\n", info->generation);
    printf("block size: %u\n", info->block_size);
    printf("node size:  %u\n", info->node_size);
    printf("groups:     %" PRIu64 " of %u blocks\n", info->groups, info->group_blocks);
    printf("scheme:     %s\n", report->rules.scheme);
    printf("coalesce:   %s\n", report->rules.coalesce);
    printf("fit:        %s\n", report->rules.fit);
    if (info->size_limit)
        printf("grows:      up to %s\n", number_format_size(info->size_limit).text);
    if (info->compatible & FEATURE_COMPRESSES)
        printf("compress:   %s\n", report->compress);
    if (report->volume.view.state != VIEW_OFF)
        print_view(report);
    if (info->compatible & FEATURE_MAY_SHARE)
        printf("sharing:    on; it saves %s\n",
               number_format_size(report->volume.saved_blocks * info->block_size).text);
    if (report->volume.snapshots.count)
        printf("snapshots:  %" PRIu64 "\n", report->volume.snapshots.count);
    print_container(&report->container);
    printf("inodes:     %" PRIu64 "\n\n", info->inodes);

    print_blocks("size:", info, info->blocks);
    print_blocks("reserved:", info, info->reserved_blocks);
    print_blocks("metadata:", info, info->metadata_blocks);
    print_blocks("data:", info, report->data_blocks);
    if (report->volume.snapshots.count)
        print_blocks("retained:", info, report->volume.snapshots.retained_blocks);
    print_blocks("free:", info, info->free_blocks);
    print_blocks("available:", info, info->available_blocks);

    puts("\nclass   blocks  locally free  globally free");
    for (unsigned i = 0; i < report->class_count; i++)
        printf("%5u %8" PRIu64 " %13" PRIu64 " %14" PRIu64 "\n", i, info->scheme.size[i],
               report->volume.classes[i].locally_free, report->volume.classes[i].globally_free);
}

static json_t *classes_json(const struct report *report)
{
    json_t *classes = json_array();
    for (unsigned i = 0; i < report->class_count; i++)
        json_array_append_new(
            classes,
            json_pack("{sIsIsI}", "blocks", (json_int_t)report->volume.info.scheme.size[i],
                      "locally_free", (json_int_t)report->volume.classes[i].locally_free,
                      "globally_free", (json_int_t)report->volume.classes[i].globally_free));
    return classes;
}

static int print_json(const struct report *report)
{
    const struct buddyfs_info *info = &report->volume.info;
    const struct {
        const char *key;
        uint64_t value;
    } numbers[] = {
        {"version", info->version},
        {"compatible_features", info->compatible},
        {"read_only_compatible_features", info->read_only_compatible},
        {"incompatible_features", info->incompatible},
        {"generation", info->generation},
        {"block_size", info->block_size},
        {"node_size", info->node_size},
        {"groups", info->groups},
        {"group_blocks", info->group_blocks},
        {"inodes", info->inodes},
        {"blocks", info->blocks},
        {"reserved_blocks", info->reserved_blocks},
        {"metadata_blocks", info->metadata_blocks},
        {"data_blocks", report->data_blocks},
        {"saved_blocks", report->volume.saved_blocks},
        {"snapshots", report->volume.snapshots.count},
        {"retained_blocks", report->volume.snapshots.retained_blocks},
        {"free_blocks", info->free_blocks},
        {"available_blocks", info->available_blocks},
        {"erofs_blocks", report->volume.view.blocks},
        {"erofs_omitted_xattrs", report->volume.view.omitted},
        {"volume_bytes", info->blocks * info->block_size},
        {"grow_limit_bytes", info->size_limit},
        {"free_bytes", info->free_blocks * info->block_size},
        {"available_bytes", info->available_blocks * info->block_size},
    };
    json_t *document = json_pack("{ssssssss}", "uuid", report->uuid, "scheme", report->rules.scheme,
                                 "coalesce", report->rules.coalesce, "fit", report->rules.fit);
    json_object_set_new(document, "erofs", json_string(view_state_name(report->volume.view.state)));
    json_object_set_new(document, "compress", json_string(report->compress));
    const char *kernel = report->volume.view.kernel;
    json_object_set_new(document, "erofs_linux", kernel ? json_string(kernel) : json_null());
    cli_json_set_name(document, "label", info->label);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        cli_json_set_count(document, numbers[i].key, numbers[i].value);
    json_object_set_new(document, "container", container_json(&report->container));
    json_object_set_new(document, "classes", classes_json(report));
    return cli_json_print(document);
}

int command_info(int argc, char **argv)
{
    struct cli cli;
    cli_init(&cli, &command, argc, argv);
    cli_expect(&cli, 1, 1);
    struct report report = {0};
    struct mount_entry mount;
    const char *directory = cli_mounted_place(&cli, cli.operands[0], &mount);
    int status = directory ? read_mount(directory, &report) : read_image(&cli, &report);
    if (status == 0)
        complete(&report);
    if (status == 0 && cli.json)
        status = print_json(&report);
    else if (status == 0)
        print_text(&report);
    free(report.container.records);
    return status;
}
