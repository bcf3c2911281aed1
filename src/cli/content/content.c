#include "cli/content/content.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/image/transfer.h"
#include "cli/output/output.h"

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
        .at = "",
        .excluded_xattrs = memory_check(calloc((size_t)argc, sizeof *content->excluded_xattrs)),
        .devtables = memory_check(calloc((size_t)argc, sizeof *content->devtables)),
    };
}

static void add_input(struct content *content, const char *path, enum input_kind kind)
{
    const char *at = content->at;
    while (*at == '/' || strncmp(at, "./", 2) == 0)
        at++;
    size_t length = strlen(at);
    while (length > 0 && at[length - 1] == '/')
        length--;
    content->inputs[content->input_count++] =
        (struct input){path, kind, memory_check(strndup(at, length))};
    content->at_is_unused = false;
}

static void parse_platform(struct content *content, const struct cli *cli)
{
    content->has_platform = platform_parse(cli->value, &content->platform);
    if (!content->has_platform)
        cli_usage_error(cli, "'%s' is not a platform; write it like linux/arm64", cli->value);
}

bool cli_content_parse(struct content *content, const struct cli *cli, int key)
{
    const char *value = cli->value;
    if (key == 'd' || key == 't')
        add_input(content, value, key == 'd' ? INPUT_TREE : INPUT_ARCHIVE);
    else if (key == KEY_LAYER || key == KEY_OCI)
        add_input(content, value, key == KEY_OCI ? INPUT_OCI : INPUT_LAYER);
    else if (key == KEY_AT)
        content->at = value;
    else if (key == KEY_EXCLUDE)
        excludes_add(&content->excludes, value);
    else if (key == KEY_EXCLUDE_FROM)
        excludes_read(&content->excludes, value);
    else if (key == KEY_EXCLUDE_XATTR)
        content->excluded_xattrs[content->excluded_xattr_count++] = value;
    else if (key == KEY_ONE_FILE_SYSTEM)
        content->one_file_system = true;
    else if (key == KEY_NO_HARDLINKS)
        content->no_links = true;
    else if (key == KEY_OWNER)
        cli_overrides_set_owner(&content->overrides, cli);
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
static bool check_input_file(const struct content *content, const struct cli *cli, const char *path)
{
    bool is_piped = strcmp(path, "-") == 0;
    cli_protect_input(cli, content->image, is_piped ? "/dev/stdin" : path);
    return is_piped;
}

void cli_content_check(struct content *content, const struct cli *cli)
{
    content->image = cli->operands[0];
    cli_overrides_start(&content->overrides, cli);
    size_t piped = content->stdin_is_taken;
    bool has_oci = false;
    for (size_t i = 0; i < content->input_count; i++) {
        const struct input *input = &content->inputs[i];
        piped += input->kind != INPUT_TREE && check_input_file(content, cli, input->path);
        has_oci |= input->kind == INPUT_OCI;
    }
    for (size_t i = 0; i < content->devtable_count; i++)
        piped += check_input_file(content, cli, content->devtables[i]);
    if (content->at_is_unused)
        cli_usage_error(cli, "--at applies to the sources after it, and there is none");
    if (content->has_platform && !has_oci)
        cli_usage_error(cli, "--platform chooses among container images; name one with --oci");
    if (piped > 1)
        cli_usage_error(cli, "standard input can be read only once; give the others as files");
    for (size_t i = 0; i < content->input_count; i++)
        excludes_add_below(&content->excludes, content->inputs[i].at);
}

bool cli_content_has_archive(const struct content *content)
{
    bool found = false;
    for (size_t i = 0; i < content->input_count; i++)
        found |= content->inputs[i].kind != INPUT_TREE;
    return found;
}

/* An empty volume belongs to whoever makes it, who could not use it otherwise. */
struct file_entry cli_content_root(const struct content *content)
{
    bool is_empty = content->input_count == 0 && content->devtable_count == 0;
    struct file_entry root = {
        .name = "",
        .stat = overrides_new(&content->overrides, S_IFDIR | 0755, is_empty ? getuid() : 0,
                              is_empty ? getgid() : 0),
    };
    /* As umoci has it, unless a layer says otherwise. */
    if (content->input_count > 0 && content->inputs[0].kind == INPUT_OCI)
        root.stat.mtime = (struct buddyfs_time){0};
    return root;
}

void cli_content_free(struct content *content)
{
    for (size_t i = 0; i < content->input_count; i++)
        free(content->inputs[i].at);
    excludes_free(&content->excludes);
    free(content->excluded_xattrs);
    free(content->inputs);
    free(content->devtables);
}
