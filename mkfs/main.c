/* mkbuddyfs. buddyfs_build() does the work. */
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>

#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "request.h"
#include "text/number.h"

static void show(const char *image, const struct buddyfs_build_result *result)
{
    cli_put_name(stdout, image);
    printf(": BuddyFS of %s, with %" PRIu64 " inode%s\n", number_format_size(result->size).text,
           result->inodes, result->inodes == 1 ? "" : "s");
    if (*result->oldest_linux)
        printf("Linux %s or later mounts it as EROFS\n", result->oldest_linux);
}

int main(int argc, char **argv)
{
    struct request request;
    struct cli_progress progress;
    struct buddyfs_build_result result;
    char *message;
    request_parse(&request, argc, argv);
    signal(SIGXFSZ, SIG_IGN); /* so that a limit on file size is an error like any other */

    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_BYTES, request.quiet);
    int error = buddyfs_build(request.image, &request.build, &monitor, &result, &message);
    cli_progress_end(&progress);
    if (error)
        cli_error(NULL, "%s%s", (char *)memory_check(message),
                  error == -EEXIST ? "; add -f to overwrite it" : "");
    else if (!request.quiet)
        show(request.image, &result);
    free(message);
    cli_content_free(&request.content);
    return cli_finish(error ? EXIT_FAILURE : 0, EXIT_FAILURE);
}
