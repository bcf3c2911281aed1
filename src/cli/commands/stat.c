/* buddyfs stat: shows all that an image knows of a file. */
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/libc.h"
#include "cli/commands.h"
#include "cli/edit/edit.h"
#include "cli/output/describe.h"
#include "cli/output/output.h"
#include "transfer/acl.h"
#include "transfer/volume/reader.h"

static const struct cli_option options[] = {
    {'L', "dereference", NULL, "follow a symbolic link"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs stat",
    .usage = "[options] IMAGE PATH...",
    .about = "Show a file's type, mode, owner, size, times and extended attributes.",
    .options = options,
    .examples = "buddyfs stat disk.img /usr/bin/ping\n"
                "buddyfs stat --json disk.img /dev/console",
    .reads_snapshots = true,
    .prints_json = true,
};

static void format_value(struct xattr xattr, struct buffer *text)
{
    const char *value = xattr.value;
    size_t printable = 0;
    while (printable < xattr.size && value[printable] >= ' ' && value[printable] <= '~')
        printable++;
    if (strcmp(xattr.name, XATTR_ACL_ACCESS) == 0 || strcmp(xattr.name, XATTR_ACL_DEFAULT) == 0) {
        acl_format(xattr, text);
    } else if (printable == xattr.size) {
        buffer_format(text, "\"%.*s\"", (int)xattr.size, value);
    } else {
        buffer_add_text(text, "0x");
        for (size_t i = 0; i < xattr.size; i++)
            buffer_format(text, "%02x", (unsigned char)value[i]);
    }
}

static void print_name(const char *key, const char *name, const char *after)
{
    printf("%-11s", key);
    cli_put_name(stdout, name);
    printf("%s\n", after);
}

static void print_text(const struct file_entry *entry, const char *path)
{
    const struct buddyfs_stat *stat = &entry->stat;
    print_name("path:", path, "");
    printf("type:      %s\n", describe_type(stat->mode));
    if (entry->target)
        print_name("target:", entry->target, "");
    if (S_ISCHR(stat->mode) || S_ISBLK(stat->mode))
        printf("device:    %u:%u\n", stat->major, stat->minor);
    printf("inode:     %" PRIu64 "\n", stat->ino);
    printf("mode:      %04o (%s)\n", stat->mode & ALLPERMS, describe_mode(stat->mode).text);
    printf("links:     %u\n", stat->nlink);
    printf("owner:     %u:%u\n", stat->uid, stat->gid);
    printf("size:      %" PRIu64 "\n", stat->size);
    printf("allocated: %" PRIu64 "\n", stat->allocated);
    printf("atime:     %s\n", describe_time(stat->atime, true).text);
    printf("mtime:     %s\n", describe_time(stat->mtime, true).text);
    printf("ctime:     %s\n", describe_time(stat->ctime, true).text);
    printf("btime:     %s\n", describe_time(stat->btime, true).text);

    struct buffer value = {0};
    for (struct xattr xattr = {0}; xattrs_next(&entry->xattrs, &xattr);) {
        buffer_set(&value, "=", 1);
        format_value(xattr, &value);
        print_name("xattr:", xattr.name, value.data);
    }
    buffer_free(&value);
}

static json_t *file_json(const struct file_entry *entry, const char *path)
{
    json_t *document = describe_json(entry, path), *xattrs = cli_json_add_list(document, "xattrs");
    for (struct xattr xattr = {0}; xattrs_next(&entry->xattrs, &xattr);) {
        json_t *item = json_object();
        cli_json_set_name(item, "name", xattr.name);
        cli_json_set_hex(item, "value", xattr.value, xattr.size);
        json_array_append_new(xattrs, item);
    }
    return document;
}

struct display {
    struct image image;
    json_t *entries; /* NULL for text */
    bool has_begun;
};

static void show_entry(struct display *display, const struct file_entry *entry, const char *path)
{
    if (display->entries) {
        json_array_append_new(display->entries, file_json(entry, path));
        return;
    }
    fputs(display->has_begun ? "\n" : "", stdout);
    print_text(entry, path);
    display->has_begun = true;
}

static int show(void *arg, const char *path, const struct buddyfs_stat *stat)
{
    struct display *display = arg;
    const struct image *image = &display->image;
    char *label = memory_format("%s: %s", image->path, path);
    struct source *source = memory_check(
        volume_reader_open(image->fs, label, (struct volume_reader_options){stat->ino}));
    int status = 0;
    if (source_next(source) != SOURCE_ENTRY)
        status = cli_source_error(source);
    else
        show_entry(display, &source->entry, path);
    source_close(source);
    free(label);
    return status;
}

int command_stat(int argc, char **argv)
{
    struct cli cli;
    bool follow = false;
    cli_init(&cli, &command, argc, argv);
    while (cli_next(&cli))
        follow = true;
    cli_expect(&cli, 2, INT_MAX);
    struct display display = {0};
    if (image_open(&display.image, &cli, (struct buddyfs_options){0}))
        return EXIT_FAILURE;
    display.entries = cli.json ? json_array() : NULL;
    const struct edit_walk walk = {.follow = follow, .visit = show, .arg = &display};
    int status = edit_walk(&display.image, cli.operands + 1, &walk);
    if (cli.json && cli.operand_count > 2)
        status |= cli_json_print(json_pack("{sO}", "entries", display.entries));
    else if (json_array_size(display.entries) > 0)
        status |= cli_json_print(json_incref(json_array_get(display.entries, 0)));
    json_decref(display.entries);
    return image_close(&display.image, status);
}
