/* The command line of mkbuddyfs. */
#include "request.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <uuid.h>

#include "cli/args/choices.h"
#include "cli/output/output.h"
#include "format/format.h"

#define JOBS_MAX 1024

enum {
    KEY_FREE = CLI_LONG_ONLY,
    KEY_GROW,
    KEY_SCHEME,
    KEY_COALESCE,
    KEY_FIT,
    KEY_EROFS,
    KEY_BACKUPS,
    KEY_DEDUP,
    KEY_NO_DEDUP,
};

static const struct cli_option options[] = {
    {'s', "size", "SIZE",
     "default: a device's size; with -d or -t, what the\n"
     "content needs; else an existing file's size"},
    {KEY_FREE, "free", "SIZE|N%", "room to leave when sizing to the content (default 0)"},
    {KEY_GROW, "grow", "[=MAX]", "let writers extend the image; it needs no size"},
    {KEY_EROFS, "erofs", NULL, "keep a view that the kernel mounts as EROFS, read-only"},
    {'z', "compress", "METHOD[:LEVEL]",
     "compress file data with zstd (level 1 to 22)\nor zlib (1 to 9); the default is 6"},
    {KEY_DEDUP, "dedup", NULL, "store identical files once (default with -z zstd)"},
    {KEY_NO_DEDUP, "no-dedup", NULL, "give every file blocks of its own"},
    {'j', "jobs", "N", "threads that compress (default: one a core)"},
    {'L', "label", "TEXT", "name the volume, in at most 63 bytes"},
    {'U', "uuid", "UUID", "default: random, or from the content if\nSOURCE_DATE_EPOCH is set"},
    {'b', "block-size", "SIZE",
     "a power of two from 512 to 64k\n(default 4k; 512 with zstd, 1k with zlib)"},
    {KEY_SCHEME, "scheme", "SCHEME",
     "block classes: binary, fibonacci, f2, weighted,\nvariant, k=N or sizes=1,2,3,5,..."},
    {KEY_COALESCE, "coalesce", "POLICY", "eager, watermark[=LAZY,SPEEDUP] or delay2 (default)"},
    {KEY_FIT, "fit", "RULE", "what a file gets: exact (default), round or pieces=T"},
    {KEY_BACKUPS, "backups", "WHICH",
     "names to keep twice, for repairs: all (default),\n"
     "directories (default with -z and no size) or none"},
    {'f', "force", NULL, "overwrite an existing filesystem or other data"},
    {'F'}, /* as in mke2fs */
    {0},
};

static const struct cli_command command = {
    .name = "mkbuddyfs",
    .usage = "[options] IMAGE [SIZE]",
    .about = "Make a BuddyFS filesystem in an image file or on a block device, empty or filled.\n"
             "With SOURCE_DATE_EPOCH set, the same content gives the same bytes.",
    .options = options,
    .shared_options = cli_content_options,
    .examples = "mkbuddyfs disk.img 1G\n"
                "mkbuddyfs -d rootfs --owner 0:0 --free 20% rootfs.img\n"
                "docker export box | mkbuddyfs -t - -z zstd box.img",
};

static void parse_size(struct request *request, const struct cli *cli, const char *text)
{
    uint64_t size = cli_size(cli, text);
    if (size == 0)
        cli_usage_error(cli, "the size is 0; give a size like 64M, or none to fit the content");
    if (request->build.format.size && request->build.format.size != size)
        cli_usage_error(cli, "two different sizes are given; keep one");
    request->build.format.size = size;
}

static void parse_room(struct request *request, const struct cli *cli)
{
    request->build.flags |= BUDDYFS_BUILD_FIT;
    if (!strchr(cli->value, '%'))
        request->build.free_bytes = cli_size(cli, cli->value);
    else if ((request->build.free_share = cli_fraction(cli, cli->value)) >= 1)
        cli_usage_error(cli, "all of a volume cannot be free; give less than 100%%");
}

static void parse_format_option(struct request *request, const struct cli *cli, int key)
{
    struct buddyfs_format *format = &request->build.format;

    switch (key) {
    case 'b':
        format->block_size = cli_block_size(cli, cli->value);
        break;
    case 'L':
        if (strlen(cli->value) > BUDDYFS_LABEL_MAX)
            cli_usage_error(cli, "a label can have at most %d bytes", BUDDYFS_LABEL_MAX);
        format->label = cli->value;
        break;
    case 'U':
        if (uuid_parse(cli->value, request->uuid) != 0)
            cli_usage_error(cli, "'%s' is not a UUID; uuidgen makes one", cli->value);
        format->uuid = request->uuid;
        break;
    case KEY_SCHEME:
        request->scheme = cli_scheme(cli, cli->value);
        format->scheme = &request->scheme;
        break;
    case KEY_COALESCE:
        request->policy = cli_policy(cli, cli->value);
        format->policy = &request->policy;
        break;
    default:
        cli_fit(cli, cli->value, format);
    }
}

static void parse_option(struct request *request, const struct cli *cli, int key)
{
    struct buddyfs_build *build = &request->build;
    switch (key) {
    case 's':
        parse_size(request, cli, cli->value);
        break;
    case KEY_FREE:
        parse_room(request, cli);
        break;
    case KEY_BACKUPS:
        build->backups = cli_backups(cli, cli->value);
        break;
    case KEY_DEDUP:
    case KEY_NO_DEDUP:
        build->flags |= BUDDYFS_BUILD_NO_DEDUP; /* so the format's flag alone decides */
        build->format.flags &= ~(uint64_t)BUDDYFS_FORMAT_DEDUP;
        build->format.flags |= key == KEY_DEDUP ? BUDDYFS_FORMAT_DEDUP : 0;
        break;
    case KEY_GROW:
        build->size_limit = cli_size_limit(cli, cli->value);
        break;
    case KEY_EROFS:
        build->format.flags |= BUDDYFS_FORMAT_EROFS;
        break;
    case 'z':
        build->codec = codec_public(cli_compression(cli, cli->value));
        break;
    case 'j':
        request->content.is.threads = (unsigned)cli_whole(cli, cli->value, 1, JOBS_MAX);
        break;
    case 'f':
    case 'F':
        build->flags |= BUDDYFS_BUILD_FORCE;
        break;
    default:
        parse_format_option(request, cli, key);
    }
}

/* mksquashfs and mkfs.erofs name their source as an operand. */
static void parse_size_operand(struct request *request, const struct cli *cli)
{
    const char *first = cli->operands[0], *second = cli->operands[1];
    cli_expect_image_first(cli);
    if (!isdigit((unsigned char)*second) && request->content.is.input_count == 0 &&
        (access(first, F_OK) == 0 || access(second, F_OK) == 0))
        cli_usage_error(cli, "'%s' is not a size; name a tree with -d, or an archive with -t",
                        second);
    parse_size(request, cli, second);
}

static void check_combination(const struct request *request, const struct cli *cli)
{
    const struct buddyfs_build *build = &request->build;
    if (strcmp(request->image, "-") == 0)
        cli_usage_error(cli, "an image cannot go to standard output; name a file");
    if (build->offset % sizeof(struct disk_super))
        cli_usage_error(cli, "the offset must be a multiple of 512 bytes");
    if (build->flags & BUDDYFS_BUILD_FIT && request->build.format.size)
        cli_usage_error(cli, "--free sizes the image to its content; give that or a size");
    if (build->size_limit && cli->has_offset)
        cli_usage_error(cli, "--grow needs a file to itself, not a part of one");
    if (build->size_limit && build->size_limit < request->build.format.size)
        cli_usage_error(cli, "the size is above the limit of --grow");
}

void request_parse(struct request *request, int argc, char **argv)
{
    struct buddyfs_build *build = &request->build;
    struct cli cli;
    cli_init(&cli, &command, argc, argv);
    *request = (struct request){0};
    cli_content_init(&request->content, argc);
    for (int key; (key = cli_next(&cli));)
        if (!cli_content_parse(&request->content, &cli, key))
            parse_option(request, &cli, key);
    cli_expect(&cli, 1, 2);
    if (cli.operand_count == 2)
        parse_size_operand(request, &cli);
    cli_content_check(&request->content, &cli);
    build->content = request->content.is;
    build->offset = cli.offset;
    build->wait_ms = cli.wait_ms;
    build->flags |= cli.has_offset ? BUDDYFS_BUILD_EMBED : 0;
    build->flags |= cli.nolock ? BUDDYFS_BUILD_NOLOCK : 0;
    build->flags |= cli.partition ? BUDDYFS_BUILD_PARTITION : 0;
    request->image = cli.operands[0];
    request->quiet = cli.quiet;
    check_combination(request, &cli);
}
