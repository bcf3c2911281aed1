/* buddyfs info: shows an image's geometry, its use, and the free blocks of each class. */
#include <inttypes.h>
#include <stdlib.h>
#include <uuid.h>

#include "cli/commands.h"
#include "cli/image.h"
#include "cli/json.h"
#include "cli/output.h"
#include "format/format.h"
#include "fs/view/inspect.h"
#include "fs/volume/volume.h"
#include "fs/whole/dedup.h"
#include "text/number.h"
#include "text/rules.h"

enum {
    KEY_JSON = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {KEY_JSON, "json", NULL, "print JSON"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs info",
    .usage = "[options] IMAGE",
    .about = "Show an image's geometry, features and use, and the free blocks of each class.",
    .options = options,
    .examples = "buddyfs info disk.img\n"
                "buddyfs info --json disk.img | jq .available_bytes",
};

struct report {
    struct buddyfs_info info;
    struct buddy_class_stats classes[BUDDY_MAX_CLASSES];
    unsigned class_count; /* those that a group can hold */
    uint64_t data_blocks, saved_blocks;
    struct view_status view;
    char uuid[UUID_STR_LEN];
    struct rules_text rules;
};

static int gather(struct buddyfs *fs, struct report *report)
{
    const struct buddyfs_info *info = &report->info;
    buddyfs_info(fs, &report->info);
    uuid_unparse_lower(info->uuid, report->uuid);
    report->rules = rules_format(info);
    while (report->class_count < info->scheme.classes &&
           info->scheme.size[report->class_count] <= min64(info->group_blocks, info->blocks))
        report->class_count++;
    report->data_blocks =
        excess(info->blocks, info->reserved_blocks + info->metadata_blocks + info->free_blocks);
    report->view = view_status(fs);
    int error = dedup_saved_blocks(fs, &report->saved_blocks);
    return error ? error : volume_class_stats(fs, report->classes);
}

static void print_blocks(const char *key, const struct buddyfs_info *info, uint64_t blocks)
{
    printf("%-12s%12" PRIu64 " blocks %10s %6.1f%%\n", key, blocks,
           number_format_size(blocks * info->block_size).text,
           100 * (double)blocks / (double)info->blocks);
}

static void print_view(const struct report *report)
{
    const struct view_status *view = &report->view;
    printf("erofs view: %s", view_state_name(view->state));
    if (view->state == VIEW_CURRENT)
        printf(", with an index of %s in the free space",
               number_format_size(view->blocks * report->info.block_size).text);
    else
        printf("; fsck.buddyfs -p restores it");
    if (view->omitted)
        printf("; extended attributes that it cannot show: %" PRIu64, view->omitted);
    putchar('\n');
}

static void print_text(const struct report *report)
{
    const struct buddyfs_info *info = &report->info;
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
    if (report->view.state != VIEW_OFF)
        print_view(report);
    if (info->compatible & FEATURE_MAY_SHARE)
        printf("sharing:    on; it saves %s\n",
               number_format_size(report->saved_blocks * info->block_size).text);
    printf("inodes:     %" PRIu64 "\n\n", info->inodes);

    print_blocks("size:", info, info->blocks);
    print_blocks("reserved:", info, info->reserved_blocks);
    print_blocks("metadata:", info, info->metadata_blocks);
    print_blocks("data:", info, report->data_blocks);
    print_blocks("free:", info, info->free_blocks);
    print_blocks("available:", info, info->available_blocks);

    puts("\nclass   blocks  locally free  globally free");
    for (unsigned i = 0; i < report->class_count; i++)
        printf("%5u %8" PRIu64 " %13" PRIu64 " %14" PRIu64 "\n", i, info->scheme.size[i],
               report->classes[i].locally_free, report->classes[i].globally_free);
}

static json_t *classes_json(const struct report *report)
{
    json_t *classes = json_array();
    for (unsigned i = 0; i < report->class_count; i++)
        json_array_append_new(
            classes, json_pack("{sIsIsI}", "blocks", (json_int_t)report->info.scheme.size[i],
                               "locally_free", (json_int_t)report->classes[i].locally_free,
                               "globally_free", (json_int_t)report->classes[i].globally_free));
    return classes;
}

static int print_json(const struct report *report)
{
    const struct buddyfs_info *info = &report->info;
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
        {"saved_blocks", report->saved_blocks},
        {"free_blocks", info->free_blocks},
        {"available_blocks", info->available_blocks},
        {"erofs_blocks", report->view.blocks},
        {"erofs_omitted_xattrs", report->view.omitted},
        {"volume_bytes", info->blocks * info->block_size},
        {"free_bytes", info->free_blocks * info->block_size},
        {"available_bytes", info->available_blocks * info->block_size},
    };
    json_t *document =
        memory_check(json_pack("{ssssssss}", "uuid", report->uuid, "scheme", report->rules.scheme,
                               "coalesce", report->rules.coalesce, "fit", report->rules.fit));
    json_object_set_new(document, "erofs", json_string(view_state_name(report->view.state)));
    cli_json_set_name(document, "label", info->label);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        cli_json_set_count(document, numbers[i].key, numbers[i].value);
    json_object_set_new(document, "classes", classes_json(report));
    return cli_json_print(document);
}

int command_info(int argc, char **argv)
{
    struct cli cli;
    bool json = false;
    cli_init(&cli, &command, argc, argv);
    while (cli_next(&cli))
        json = true;
    cli_expect(&cli, 1, 1);
    struct image image;
    if (image_open(&image, &cli, (struct buddyfs_options){0}))
        return EXIT_FAILURE;
    struct report report = {0};
    int error = gather(image.fs, &report), status = 0;
    if (error)
        status = cli_error(image.path, "%s", image_strerror(error));
    else if (json)
        status = print_json(&report);
    else
        print_text(&report);
    return image_close(&image, status);
}
