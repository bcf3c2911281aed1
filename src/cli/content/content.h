/* The options that say what goes into a volume, which mkbuddyfs and import share. */
#ifndef CLI_CONTENT_CONTENT_H
#define CLI_CONTENT_CONTENT_H

#include "base/array.h"
#include "cli/args/options.h"

#include <buddyfs/tools.h>

struct content {
    struct buddyfs_content is; /* complete after cli_content_check(); it points to what follows */
    struct buddyfs_input *inputs;
    ARRAY(char *) excludes;
    const char **excluded_xattrs, **devtables;
    size_t excluded_xattr_count, devtable_count;

    const char *at; /* for the inputs that follow */
    bool at_is_unused, stdin_is_taken;
};

/* For cli_command.shared_options. */
extern const struct cli_option cli_content_options[];

void cli_content_init(struct content *content, int argc);

/* Takes what cli_next() has returned, if that is one of those. Neither this nor the next returns
 * from a usage error. */
bool cli_content_parse(struct content *content, const struct cli *cli, int key);

/* Follows cli_expect(). */
void cli_content_check(struct content *content, const struct cli *cli);

void cli_content_free(struct content *content);

#endif
