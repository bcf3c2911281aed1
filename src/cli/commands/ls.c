/* buddyfs ls: lists directories of an image. */
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/commands.h"
#include "cli/edit/edit.h"
#include "cli/output/describe.h"
#include "cli/output/output.h"
#include "text/number.h"
#include "transfer/volume/reader.h"

static const struct cli_option options[] = {
    {'l', "long", NULL, "show mode, links, owner, size and time (UTC)"},
    {'R', "recursive", NULL, "list all below, as paths"},
    {'d', "directory", NULL, "list PATH itself, not what it holds"},
    {'h', "human-readable", NULL, "with -l, show sizes like 1.5 MiB"},
    {'a', "all"}, /* what ls(1) needs these for is the default */
    {'1'},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs ls",
    .usage = "[options] IMAGE [PATH...]",
    .about = "List files and directories of an image, in the order of the names' bytes.",
    .options = options,
    .examples = "buddyfs ls -l disk.img /etc\n"
                "buddyfs ls -R --json disk.img",
    .reads_snapshots = true,
    .prints_json = true,
};

struct listing {
    bool is_long, recursive, itself, human;
    bool several, has_begun; /* paths */
    json_t *entries;         /* NULL for text */
};

static void print_details(const struct buddyfs_stat *stat, bool human)
{
    printf("%s %3u %5u %5u ", describe_mode(stat->mode).text, stat->nlink, stat->uid, stat->gid);
    if (S_ISCHR(stat->mode) || S_ISBLK(stat->mode))
        printf("%4u, %4u", stat->major, stat->minor);
    else if (human && !S_ISDIR(stat->mode))
        printf("%10s", number_format_size(stat->size).text);
    else
        printf("%10" PRIu64, stat->size);
    printf(" %s ", describe_time(stat->mtime, false).text);
}

static void list_entry(const struct listing *listing, const struct file_entry *entry,
                       const char *path)
{
    if (listing->entries) {
        json_array_append_new(listing->entries, describe_json(entry, path));
        return;
    }
    if (listing->is_long)
        print_details(&entry->stat, listing->human);
    cli_put_name(stdout, path);
    if (listing->is_long && entry->target) {
        fputs(" -> ", stdout);
        cli_put_name(stdout, entry->target);
    }
    putchar('\n');
}

/* With several paths, JSON says where each name is, since it has no headings. */
static void list_below(const struct listing *listing, const struct file_entry *entry,
                       const char *top)
{
    char *whole = listing->entries && listing->several ? path_join(top, entry->path) : NULL;
    list_entry(listing, entry, whole ? whole : entry->path);
    free(whole);
}

static int list(const struct listing *listing, const struct image *image, const char *path,
                uint64_t ino)
{
    char *label = memory_format("%s: %s", image->path, path);
    struct source *source = memory_check(
        volume_reader_open(image->fs, label, (struct volume_reader_options){ino, .listing = true}));
    source->is_directory = true;
    const struct file_entry *entry = &source->entry;
    int status = 0;
    for (enum source_event step; (step = source_next(source)) != SOURCE_END;) {
        if (step == SOURCE_FAILED)
            status = cli_source_error(source);
        else if (step == SOURCE_ENTRY && entry->depth > 0)
            list_below(listing, entry, path);
        else if (step == SOURCE_ENTRY && (listing->itself || !S_ISDIR(entry->stat.mode)))
            list_entry(listing, entry, path);
        if (step == SOURCE_ENTRY && (listing->itself || (entry->depth > 0 && !listing->recursive)))
            volume_reader_prune(source);
    }
    source_close(source);
    free(label);
    return status;
}

static void print_heading(const struct listing *listing, const char *path)
{
    fputs(listing->has_begun ? "\n" : "", stdout);
    cli_put_name(stdout, path);
    puts(":");
}

/* As ls(1), goes through the paths twice: for those that are shown themselves, and for the rest. */
static int list_paths(struct listing *listing, const struct image *image, char **paths, bool opened)
{
    int status = 0;
    for (; *paths; paths++) {
        struct buddyfs_stat stat, behind;
        int error = **paths ? buddyfs_resolve(image->fs, *paths, false, &stat) : -ENOENT;
        if (error) {
            status |= opened ? 0 : image_error(image, *paths, error);
            continue;
        }
        bool details = listing->is_long || listing->entries;
        if (!details && buddyfs_resolve(image->fs, *paths, true, &behind) == 0)
            stat = behind;
        if (opened != (S_ISDIR(stat.mode) && !listing->itself))
            continue;
        if (opened && listing->several && !listing->entries)
            print_heading(listing, *paths);
        status |= list(listing, image, *paths, stat.ino);
        listing->has_begun = true;
    }
    return status;
}

int command_ls(int argc, char **argv)
{
    struct cli cli;
    struct listing listing = {0};
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        listing.is_long |= key == 'l';
        listing.recursive |= key == 'R';
        listing.itself |= key == 'd';
        listing.human |= key == 'h';
    }
    cli_expect(&cli, 1, INT_MAX);
    listing.several = cli.operand_count > 2;
    struct image image;
    if (image_open(&image, &cli, (struct buddyfs_options){0}))
        return EXIT_FAILURE;

    listing.entries = cli.json ? json_array() : NULL;
    char root[] = "/", **paths = cli.operands[1] ? cli.operands + 1 : (char *[]){root, NULL};
    int status = list_paths(&listing, &image, paths, false);
    status |= list_paths(&listing, &image, paths, true);
    if (cli.json)
        status |= cli_json_print(json_pack("{so}", "entries", listing.entries));
    return image_close(&image, status);
}
