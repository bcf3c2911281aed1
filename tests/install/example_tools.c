/* libbuddyfs-tools in brief: build an image in memory, check it, and count its extents. */
#include <buddyfs/tools.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char memory[8 << 20];

static int read_memory(void *arg, uint64_t offset, void *data, size_t size)
{
    memcpy(data, (char *)arg + offset, size);
    return 0;
}

static int write_memory(void *arg, uint64_t offset, const void *data, size_t size)
{
    memcpy((char *)arg + offset, data, size);
    return 0;
}

static int show(void *arg, const char *task, uint64_t done, uint64_t total)
{
    fprintf(arg, "%s: %" PRIu64 " of %" PRIu64 "\n", task, done, total);
    return 0; /* anything else cancels */
}

int main(void)
{
    const struct buddyfs_device device = {
        .size = sizeof memory, .read = read_memory, .write = write_memory, .arg = memory};
    const struct buddyfs_input tree = {.kind = BUDDYFS_INPUT_DIRECTORY, .path = "tree"};
    const struct buddyfs_build build = {.format.device = &device,
                                        .content = {.inputs = &tree, .input_count = 1}};
    const struct buddyfs_monitor monitor = {.progress = show, .arg = stderr};
    const struct buddyfs_options options = {.device = &device};
    struct buddyfs_check_result verdict;
    struct buddyfs_frag figures;
    struct buddyfs_error error;
    struct buddyfs *fs;
    char *message;

    if (buddyfs_build(NULL, &build, &monitor, NULL, &message) < 0) {
        fprintf(stderr, "%s\n", message ? message : "out of memory");
        free(message);
        return EXIT_FAILURE;
    }
    if (buddyfs_check(NULL, &options, NULL, &monitor, &verdict, &error) < 0 ||
        buddyfs_open(NULL, &options, &fs, &error) < 0) {
        fprintf(stderr, "%s\n", error.message);
        return EXIT_FAILURE;
    }
    int rc = buddyfs_frag(fs, NULL, &figures);
    if (rc == 0)
        printf("problems: %" PRIu64 ", extents: %" PRIu64 "\n", verdict.problems, figures.extents);
    buddyfs_close(fs);
    return rc < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
