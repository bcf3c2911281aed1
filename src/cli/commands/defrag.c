/* buddyfs defrag: defragments an image itself, or has a mount's server do it. */
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/libc.h"
#include "cli/commands.h"
#include "cli/image/image.h"
#include "cli/measure/scan.h"
#include "cli/output/json.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "frag/mounted.h"
#include "frag/report.h"
#include "fs/volume/ioctl.h"
#include "fs/whole/defrag.h"
#include "transfer/disk/signature.h"

enum {
    OPTION_AS_FILE = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {OPTION_AS_FILE, "as-file", NULL, "move an image that lies on a mount, not the files in it"},
    {0},
};

static const struct cli_command command = {
    "buddyfs defrag",
    "[options] IMAGE [PATH...] | PATH",
    "Make each file contiguous, and put the files in directory order: those of a\n"
    "whole image or mount, or only the given files and directories. A mount stays\n"
    "usable. It is safe to stop at any point, even by a power cut.",
    options,
    "buddyfs defrag disk.img\n"
    "buddyfs defrag disk.img /var/lib/app.db\n"
    "buddyfs defrag /mnt/data/photos",
    .prints_json = true,
};

struct job {
    const char *path;

    /* An image, and the paths in it, if any. */
    struct buddyfs *fs;
    struct buddyfs_stat *parts;
    char **names;
    size_t count;

    /* Or else a file or directory on a mount. */
    int opened;
    struct stat status;

    struct cli_progress progress;
    struct buddyfs_monitor monitor;
    uint64_t moved;
    struct frag_stats before, after;
    json_t *sharing; /* the files that are still in pieces, and share blocks */
};

static int defrag_inode(struct job *job, uint64_t ino)
{
    uint64_t moved;
    int result = buddyfs_defrag(job->fs, ino, &job->monitor, &moved);
    job->moved += moved;
    return result;
}

static int defrag_image(struct job *job)
{
    int error = job->count ? 0 : defrag_inode(job, BUDDYFS_ROOT);
    for (size_t i = 0; !error && i < job->count; i++)
        error = defrag_inode(job, job->parts[i].ino);
    return error;
}

static int defrag_mount(struct job *job)
{
    struct ioctl_defrag now = {.only_this = job->status.st_ino != BUDDYFS_ROOT};
    struct statvfs mount;
    /* The server cannot see which of its mounts we use. */
    if (fstatvfs(job->opened, &mount) == 0 && (mount.f_flag & ST_RDONLY))
        return -EROFS;
    do {
        if (libc_ioctl(job->opened, IOCTL_DEFRAG, &now) != 0)
            return -errno;
        cli_progress_update(&job->progress, "Defragmenting", now.done, now.total);
        job->moved = now.moved;
    } while (now.cursor);
    return 0;
}

static int scan_job(const struct job *job, struct scan *scan)
{
    if (job->fs)
        return job->count ? scan_volume_parts(scan, job->fs, job->parts, job->names, job->count)
                          : scan_volume(scan, job->fs);
    return S_ISDIR(job->status.st_mode) ? scan_directory(scan, job->opened)
                                        : scan_one_file(scan, job->opened, job->path);
}

static void list_sharing(const struct job *job, const struct scan *scan)
{
    /* The names that the user gave are whole paths. */
    bool given = job->count || S_ISREG(job->status.st_mode);
    for (size_t i = 0; i < scan->files.count; i++) {
        const struct scan_file *file = &scan->files.items[i];
        if (file->runs == 1 || !file->shares)
            continue;
        char *path = memory_check(scan_path(scan, file->name));
        json_t *entry = json_object();
        cli_json_set_name(entry, "path", path + given);
        json_array_append_new(job->sharing, entry);
        free(path);
    }
}

static int measure(const struct job *job, struct frag_stats *stats)
{
    struct scan scan = {.is_brief = true};
    int error = scan_job(job, &scan);
    if (!error)
        error = frag_stats_compute(&scan, stats);
    if (!error && stats == &job->after)
        list_sharing(job, &scan);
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

static bool has_snapshots(const struct job *job)
{
    struct overview volume = {0};
    if (job->fs)
        buddyfs_info(job->fs, &volume.info);
    else
        (void)libc_ioctl(job->opened, IOCTL_OVERVIEW, &volume);
    return volume.info.read_only_compatible & FEATURE_SNAPSHOTS;
}

static int run(struct job *job, bool quiet)
{
    if (!quiet && has_snapshots(job))
        cli_error(job->path, "warning: files that a snapshot has stay where they are, since "
                             "moving would store them twice");
    job->monitor = cli_monitor(&job->progress, CLI_PROGRESS_BYTES, quiet);
    int error = quiet ? 0 : measure(job, &job->before);
    if (!error)
        error = job->fs ? defrag_image(job) : defrag_mount(job);
    if (!error && !quiet)
        error = measure(job, &job->after);
    cli_progress_end(&job->progress);
    return error ? cli_error(job->path, "%s", explain(error)) : 0;
}

/* Opens the only operand if it is a directory, or a file on a mount that is no image itself. */
static bool open_mounted(struct job *job, const struct cli *cli, bool as_file)
{
    struct buddyfs_info volume;
    if (cli->operand_count > 1 || cli->has_offset || stat(job->path, &job->status) != 0 ||
        !(S_ISDIR(job->status.st_mode) || S_ISREG(job->status.st_mode)))
        return false;
    job->opened = open(job->path, O_RDONLY | O_CLOEXEC);
    if (as_file || S_ISDIR(job->status.st_mode) ||
        (job->opened >= 0 && mounted_is_buddyfs(job->opened, &volume) &&
         !signature_is_ours(job->opened, 0)))
        return true;
    if (job->opened >= 0)
        close(job->opened);
    job->status.st_mode = 0;
    return false;
}

static int run_on_mount(struct job *job, bool quiet)
{
    struct buddyfs_info volume;
    if (job->opened < 0)
        return cli_error(job->path, "cannot open: %s", strerror(errno));
    int status =
        mounted_is_buddyfs(job->opened, &volume)
            ? run(job, quiet)
            : cli_error(job->path, "not on a BuddyFS mount; give an image or its mount point");
    close(job->opened);
    return status;
}

static int run_on_image(struct job *job, const struct cli *cli, bool quiet)
{
    struct image image;
    int status = image_open(&image, cli, (struct buddyfs_options){.writable = true});
    if (status)
        return status;
    job->fs = image.fs;
    job->names = cli->operands + 1;
    job->count = (size_t)cli->operand_count - 1;
    job->parts = memory_check(calloc(job->count + 1, sizeof *job->parts));
    for (size_t i = 0; !status && i < job->count; i++)
        status = image_find(&image, job->names[i], true, &job->parts[i]);
    status = image_close(&image, status ? status : run(job, quiet));
    free(job->parts);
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
        return cli_json_print(json_pack("{sI sO so so}", "moved_bytes", (json_int_t)job->moved,
                                        "shared_in_pieces", job->sharing, "before",
                                        frag_stats_json(before), "after", frag_stats_json(after)));
    print_change("extents per file", FACT_RATIO, before->extents_per_file, after->extents_per_file);
    print_change("layout score", FACT_RATIO, before->reading.layout_score,
                 after->reading.layout_score);
    print_change("external fragmentation", FACT_SHARE, before->external, after->external);
    printf("%-24s %8s\n", "moved", number_format_size(job->moved).text);
    for (size_t i = 0; i < json_array_size(job->sharing); i++) {
        fputs("still in pieces, since it shares blocks: ", stdout);
        cli_put_name(stdout,
                     json_string_value(json_object_get(json_array_get(job->sharing, i), "path")));
        putchar('\n');
    }
    return 0;
}

int command_defrag(int argc, char **argv)
{
    struct cli cli;
    bool as_file = false;
    cli_init(&cli, &command, argc, argv);
    while (cli_next(&cli))
        as_file = true;
    cli_expect(&cli, 1, as_file ? 1 : INT_MAX);
    struct job job = {cli.operands[0], .sharing = json_array()};
    bool quiet = cli.quiet && !cli.json;
    int status = open_mounted(&job, &cli, as_file) ? run_on_mount(&job, quiet)
                                                   : run_on_image(&job, &cli, quiet);
    if (!status && !quiet)
        status = show(&job, cli.json);
    json_decref(job.sharing);
    return status;
}
