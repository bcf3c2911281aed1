#include "cli/content/content.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/image/transfer.h"
#include "cli/output/output.h"
#include "text/lines.h"
#include "transfer/oci/platform.h"

enum {
    KEY_OWNER = CLI_SHARED_KEYS,
    KEY_EXCLUDE,
    KEY_EXCLUDE_FROM,
    KEY_EXCLUDE_XATTR,
    KEY_ONE_FILE_SYSTEM,
    KEY_LAYER,
    KEY_OCI,
    KEY_PLATFORM,
    KEY_AT,
    KEY_NO_HARDLINKS,
};

const struct cli_option cli_content_options[] = {
    {'d', "directory", "DIR", "fill from a tree", .repeats = true},
    {'t', "tar", "FILE|-",
     "fill from tar or cpio, compressed or not;\n-d and -t may repeat, and later entries win",
     .repeats = true},
    {KEY_LAYER, "layer", "FILE|-", "apply a tar as a container layer, with whiteouts",
     .repeats = true},
    {KEY_OCI, "oci", "PATH[:TAG]",
     "fill from an OCI layout or from 'docker save',\nas a directory or a tar", .repeats = true},
    {KEY_PLATFORM, "platform", "OS/ARCH",
     "choose among an image's platforms, such as\nlinux/arm/v7 (default: this machine's)"},
    {KEY_AT, "at", "PATH", "put the sources after this below that directory", .repeats = true},
    {KEY_ONE_FILE_SYSTEM, "one-file-system", NULL, "do not enter other filesystems in a tree"},
    {KEY_EXCLUDE, "exclude", "GLOB", "leave out what matches; may repeat", .repeats = true},
    {KEY_EXCLUDE_FROM, "exclude-from", "FILE", "the same, with a pattern on each line",
     .repeats = true},
    {KEY_EXCLUDE_XATTR, "exclude-xattr", "GLOB", "leave out these extended attributes; may repeat",
     .repeats = true},
    {KEY_NO_HARDLINKS, "no-hardlinks", NULL, "store hard links as separate files"},
    {KEY_OWNER, "owner", "UID:GID", "give every file this owner"},
    {'D', "devtable", "FILE", "add devices and set owners from a device table", .repeats = true},
    {0},
};

void cli_content_init(struct content *content, int argc)
{
    *content = (struct content){
        .inputs = memory_check(calloc((size_t)argc, sizeof *content->inputs)),
        .excluded_xattrs = memory_check(calloc((size_t)argc, sizeof *content->excluded_xattrs)),
        .devtables = memory_check(calloc((size_t)argc, sizeof *content->devtables)),
    };
}

static void add_input(struct content *content, const char *path, enum buddyfs_input_kind kind)
{
    content->inputs[content->is.input_count++] = (struct buddyfs_input){kind, path, content->at};
    content->at_is_unused = false;
}

/* NULL ends the list. */
static void add_exclude(struct content *content, const char *pattern)
{
    *(char **)memory_check(ARRAY_EXTEND(&content->excludes, 1)) =
        pattern ? memory_format("%s", pattern) : NULL;
}

static void read_excludes(struct content *content, const char *path)
{
    struct text text;
    int error = text_open_file(&text, path);
    if (error)
        exit(cli_error(path, "cannot read: %s", text_strerror(error)));
    for (const char *line; (line = text_next_line(&text));)
        add_exclude(content, line);
    text_close(&text);
}

static void parse_owner(struct buddyfs_content *content, const struct cli *cli)
{
    struct overrides given = {0};
    cli_overrides_set_owner(&given, cli);
    content->flags |= BUDDYFS_CONTENT_OWNER;
    content->uid = given.uid;
    content->gid = given.gid;
}

static void read_epoch(struct buddyfs_content *content, const struct cli *cli)
{
    struct overrides given = {0};
    cli_overrides_start(&given, cli);
    content->flags |= given.reproducible ? BUDDYFS_CONTENT_REPRODUCIBLE : 0;
    content->epoch = given.now.seconds;
}

static void parse_platform(struct content *content, const struct cli *cli)
{
    content->is.platform = cli->value;
    if (!platform_parse(cli->value, &(struct platform){0}))
        cli_usage_error(cli, "'%s' is not a platform; write it like linux/arm64", cli->value);
}

bool cli_content_parse(struct content *content, const struct cli *cli, int key)
{
    const char *value = cli->value;
    if (key == 'd' || key == 't')
        add_input(content, value, key == 'd' ? BUDDYFS_INPUT_DIRECTORY : BUDDYFS_INPUT_ARCHIVE);
    else if (key == KEY_LAYER || key == KEY_OCI)
        add_input(content, value, key == KEY_OCI ? BUDDYFS_INPUT_OCI : BUDDYFS_INPUT_LAYER);
    else if (key == KEY_AT)
        content->at = value;
    else if (key == KEY_EXCLUDE)
        add_exclude(content, value);
    else if (key == KEY_EXCLUDE_FROM)
        read_excludes(content, value);
    else if (key == KEY_EXCLUDE_XATTR)
        content->excluded_xattrs[content->excluded_xattr_count++] = value;
    else if (key == KEY_ONE_FILE_SYSTEM)
        content->is.flags |= BUDDYFS_CONTENT_ONE_FILE_SYSTEM;
    else if (key == KEY_NO_HARDLINKS)
        content->is.flags |= BUDDYFS_CONTENT_NO_HARDLINKS;
    else if (key == KEY_OWNER)
        parse_owner(&content->is, cli);
    else if (key == KEY_PLATFORM)
        parse_platform(content, cli);
    else if (key == 'D')
        content->devtables[content->devtable_count++] = value;
    else
        return false;
    content->at_is_unused |= key == KEY_AT;
    content->stdin_is_taken |= key == KEY_EXCLUDE_FROM && strcmp(value, "-") == 0;
    return true;
}

/* Returns whether the file is the standard input. */
static bool check_input_file(const struct cli *cli, const char *path)
{
    bool is_piped = strcmp(path, "-") == 0;
    cli_protect_input(cli, cli->operands[0], is_piped ? "/dev/stdin" : path);
    return is_piped;
}

/* The library would refuse these too, but it knows no options. */
static void check_kind(const struct buddyfs_input *input)
{
    struct stat status;
    bool is_tree = input->kind == BUDDYFS_INPUT_DIRECTORY;
    if (input->kind != BUDDYFS_INPUT_OCI && (is_tree || strcmp(input->path, "-") != 0) &&
        stat(input->path, &status) == 0 && S_ISDIR(status.st_mode) != is_tree)
        exit(cli_error(input->path, is_tree ? "is not a directory; for an archive, use -t"
                                            : "is a directory; for a tree, use -d"));
}

void cli_content_check(struct content *content, const struct cli *cli)
{
    read_epoch(&content->is, cli);
    size_t piped = content->stdin_is_taken;
    bool has_oci = false;
    for (size_t i = 0; i < content->is.input_count; i++) {
        const struct buddyfs_input *input = &content->inputs[i];
        piped += input->kind != BUDDYFS_INPUT_DIRECTORY && check_input_file(cli, input->path);
        has_oci |= input->kind == BUDDYFS_INPUT_OCI;
    }
    for (size_t i = 0; i < content->devtable_count; i++)
        piped += check_input_file(cli, content->devtables[i]);
    if (content->at_is_unused)
        cli_usage_error(cli, "--at applies to the sources after it, and there is none");
    if (content->is.platform && !has_oci)
        cli_usage_error(cli, "--platform chooses among container images; name one with --oci");
    if (piped > 1)
        cli_usage_error(cli, "standard input can be read only once; give the others as files");
    for (size_t i = 0; i < content->is.input_count; i++)
        check_kind(&content->inputs[i]);
    add_exclude(content, NULL);
    content->is.inputs = content->inputs;
    content->is.excludes = (const char *const *)content->excludes.items;
    content->is.excluded_xattrs = content->excluded_xattrs;
    content->is.device_tables = content->devtables;
}

void cli_content_free(struct content *content)
{
    for (size_t i = 0; i < content->excludes.count; i++)
        free(content->excludes.items[i]);
    free(content->excludes.items);
    free(content->excluded_xattrs);
    free(content->inputs);
    free(content->devtables);
}
