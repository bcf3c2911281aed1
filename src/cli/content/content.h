/* The options that say what goes into a volume, which mkbuddyfs and import share. */
#ifndef CLI_CONTENT_CONTENT_H
#define CLI_CONTENT_CONTENT_H

#include "cli/args/options.h"
#include "cli/content/excludes.h"
#include "transfer/oci/platform.h"
#include "transfer/overrides.h"
#include "transfer/source.h"

enum input_kind {
    INPUT_TREE,
    INPUT_ARCHIVE,
    INPUT_LAYER,
    INPUT_OCI,
};

struct input {
    const char *path;
    enum input_kind kind;
    char *at; /* the directory that it goes below, without slashes at its ends */
};

struct content {
    const char *image;
    struct input *inputs;
    size_t input_count;
    const char *at; /* for the inputs that follow */
    bool at_is_unused, one_file_system, no_links, stdin_is_taken;
    struct platform platform;
    bool has_platform;
    exclude_list excludes;
    const char **excluded_xattrs; /* up to a NULL */
    size_t excluded_xattr_count;
    const char **devtables;
    size_t devtable_count;
    struct overrides overrides;
};

/* For cli_command.shared_options. */
extern const struct cli_option cli_content_options[];

void cli_content_init(struct content *content, int argc);

/* Takes what cli_next() has returned, if that is one of those. Neither this nor the next returns
 * from a usage error. */
bool cli_content_parse(struct content *content, const struct cli *cli, int key);

/* Follows cli_expect(). */
void cli_content_check(struct content *content, const struct cli *cli);

/* Whether any input is not a tree of the host. */
bool cli_content_has_archive(const struct content *content);

/* The root directory, until a source describes it. */
struct file_entry cli_content_root(const struct content *content);

void cli_content_free(struct content *content);

#endif
