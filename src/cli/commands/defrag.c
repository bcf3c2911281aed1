/* buddyfs defrag: defragments an image itself, or has a mount's server do it. */
#include <errno.h>
#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/libc.h"
#include "cli/commands.h"
#include "cli/image/image.h"
#include "cli/measure/scan.h"
#include "cli/output/json.h"
#include "cli/output/output.h"
#include "cli/output/progress.h"
#include "frag/mounted.h"
#include "frag/report.h"
#include "fs/volume/ioctl.h"
#include "fs/whole/defrag.h"

enum {
    OPTION_JSON = CLI_LONG_ONLY
};

static const struct cli_option options[] = {
    {OPTION_JSON, "json", NULL, "print JSON"},
    {0},
};

static const struct cli_command command = {
    "buddyfs defrag",
    "[options] IMAGE|DIR",
    "Make each file contiguous, and put the files in directory order. DIR stands for\n"
    "the whole mounted volume that it is on, which stays usable. It is safe to stop\n"
    "at any point, even by a power cut.",
    options,
    "buddyfs defrag disk.img\n"
    "buddyfs defrag /mnt/data",
};

struct job {
    const char *path;
    struct buddyfs *fs; /* of an image */
    int directory;      /* on a mount */
    struct cli_progress progress;
    uint64_t moved;
    struct frag_stats before, after;
};

static int defrag_image(struct job *job)
{
    struct defrag *defrag = NULL;
    int result = defrag_begin(job->fs, &defrag);
    for (bool more = result == 0; more; more = result > 0) {
        struct defrag_progress now;
        result = defrag_step(defrag, &now);
        cli_progress_update(&job->progress, now.done, now.total);
        job->moved = now.moved;
    }
    defrag_end(defrag);
    return result;
}

static int defrag_mount(struct job *job)
{
    struct ioctl_defrag now = {0};
    struct statvfs mount;
    /* The server cannot see which of its mounts we use. */
    if (fstatvfs(job->directory, &mount) == 0 && (mount.f_flag & ST_RDONLY))
        return -EROFS;
    do {
        if (libc_ioctl(job->directory, IOCTL_DEFRAG, &now) != 0)
            return -errno;
        cli_progress_update(&job->progress, now.done, now.total);
        job->moved = now.moved;
    } while (now.cursor);
    return 0;
}

static int measure(const struct job *job, struct frag_stats *stats)
{
    struct scan scan = {0};
    int error = job->fs ? scan_volume(&scan, job->fs) : scan_directory(&scan, job->directory);
    if (!error)
        error = frag_stats_compute(&scan, stats);
    scan_free(&scan);
    return error;
}

static const char *explain(int error)
{
    switch (-error) {
    case EPERM:
        return "only root or the user who mounted the volume may defragment it";
    case EROFS:
        return "the volume is read-only; mount it writable, or unmount it and give the image";
    case EBUSY:
        return "it is frozen; wait until that command has ended";
    case ESTALE:
        return "another 'buddyfs defrag' has taken over; let that one finish";
    default:
        return image_strerror(error);
    }
}

static int run(struct job *job, bool quiet)
{
    cli_progress_start(&job->progress, "Defragmenting", CLI_PROGRESS_BYTES, quiet);
    int error = quiet ? 0 : measure(job, &job->before);
    if (!error)
        error = job->fs ? defrag_image(job) : defrag_mount(job);
    if (!error && !quiet)
        error = measure(job, &job->after);
    cli_progress_end(&job->progress);
    return error ? cli_error(job->path, "%s", explain(error)) : 0;
}

static int run_on_mount(struct job *job, bool quiet)
{
    struct buddyfs_info volume;
    job->directory = open(job->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (job->directory < 0)
        return cli_error(job->path, "cannot open: %s", strerror(errno));
    int status =
        mounted_is_buddyfs(job->directory, &volume)
            ? run(job, quiet)
            : cli_error(job->path, "not on a BuddyFS mount; give an image or its mount point");
    close(job->directory);
    return status;
}

static json_t *frag_stats_json(const struct frag_stats *stats)
{
    return json_pack("{so so so}", "extents_per_file", cli_json_real(stats->extents_per_file),
                     "layout_score", cli_json_real(stats->reading.layout_score), "external",
                     cli_json_real(stats->external));
}

static void print_change(const char *heading, enum fact_unit unit, double before, double after)
{
    printf("%-24s %8s -> %s\n", heading, fact_format(&(struct fact){.unit = unit, before}).text,
           fact_format(&(struct fact){.unit = unit, after}).text);
}

static int show(const struct job *job, bool json)
{
    const struct frag_stats *before = &job->before, *after = &job->after;
    if (json)
        return cli_json_print(json_pack("{sI so so}", "moved_bytes", (json_int_t)job->moved,
                                        "before", frag_stats_json(before), "after",
                                        frag_stats_json(after)));
    print_change("extents per file", FACT_RATIO, before->extents_per_file, after->extents_per_file);
    print_change("layout score", FACT_RATIO, before->reading.layout_score,
                 after->reading.layout_score);
    print_change("external fragmentation", FACT_SHARE, before->external, after->external);
    printf("%-24s %8s\n", "moved", number_format_size(job->moved).text);
    return 0;
}

int command_defrag(int argc, char **argv)
{
    struct cli cli;
    bool json = false;
    cli_init(&cli, &command, argc, argv);
    while (cli_next(&cli) == OPTION_JSON)
        json = true;
    cli_expect(&cli, 1, 1);
    struct job job = {cli.operands[0]};
    bool quiet = cli.quiet && !json;
    struct image image;
    int status;
    if (cli_is_directory(job.path)) {
        status = run_on_mount(&job, quiet);
    } else if ((status = image_open(&image, &cli, (struct buddyfs_options){.writable = true})) ==
               0) {
        job.fs = image.fs;
        status = image_close(&image, run(&job, quiet));
    }
    return status || quiet ? status : show(&job, json);
}
