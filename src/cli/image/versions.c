#include "cli/image/versions.h"

#include "cli/image/diagnosis.h"
#include "fs/volume/open_snapshot.h"

int cli_version_open(struct cli_version *version, const struct cli *cli, const char *path,
                     const char *name)
{
    struct buddyfs_options options = cli_volume_options(cli, (struct buddyfs_options){0});
    struct buddyfs_error why = {0};
    *version = (struct cli_version){{path}};
    if (!name)
        return image_open_at(&version->image, path, cli, options);
    int error = snapshot_open(path, name, &options, &version->snapshot, &version->image.fs, &why);
    return error ? cli_open_error(path, cli->offset, error, &why) : 0;
}

static int draw(void *progress, uint64_t bytes)
{
    cli_progress_update(progress, bytes, 0);
    return 0;
}

struct tracker cli_track(struct cli_progress *progress, const char *label, bool quiet)
{
    cli_progress_start(progress, label, CLI_PROGRESS_BYTES, quiet);
    return (struct tracker){draw, progress};
}
