#include "cli/content/inputs.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "cli/output/output.h"
#include "cli/output/temp_file.h"
#include "transfer/archive/reader.h"
#include "transfer/oci/image.h"
#include "transfer/volume/reader.h"

static const char *label_of(const char *path)
{
    return strcmp(path, "-") == 0 ? "standard input" : path;
}

static int open_descriptor(const char *path, const char *label, bool may_be_directory)
{
    int fd = strcmp(path, "-") == 0 ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)
                                    : open(path, O_RDONLY | O_NOCTTY | O_CLOEXEC);
    struct stat status;
    if (fd < 0 || fstat(fd, &status) != 0)
        cli_error(label, "cannot read: %s", strerror(errno));
    else if (S_ISDIR(status.st_mode) && !may_be_directory)
        cli_error(label, "is a directory; for a tree, use -d");
    else if (isatty(fd))
        cli_error(label, "is a terminal; pipe an archive in, or name a file");
    else
        return fd;
    if (fd >= 0)
        close(fd);
    return -1;
}

static void add(struct inputs *inputs, struct opened_input opened)
{
    memory_check(opened.source);
    *(struct opened_input *)memory_check(ARRAY_EXTEND(&inputs->list, 1)) = opened;
}

static int open_tree(struct inputs *inputs, const struct input *input,
                     const struct content *content)
{
    struct stat status;
    if (stat(input->path, &status) != 0)
        return cli_error(input->path, "cannot read: %s", strerror(errno));
    if (!S_ISDIR(status.st_mode))
        return cli_error(input->path, "is not a directory; for an archive, use -t");
    exclude_list excludes = excludes_for_tree(&content->excludes, input->path, input->at);
    struct source *source = memory_check(host_reader_open(input->path, input->at, &inputs->host));
    host_reader_exclude(source, (void *)excludes.items);
    add(inputs, (struct opened_input){source, input, .excludes = excludes});
    return 0;
}

static int open_archive(struct inputs *inputs, const struct input *input)
{
    const char *label = label_of(input->path);
    struct stream_input all = {open_descriptor(input->path, label, false), 0, STREAM_ALL};
    if (all.fd < 0)
        return EXIT_FAILURE;
    struct source *source = archive_reader_open(all, label, input->kind == INPUT_LAYER, NULL);
    add(inputs, (struct opened_input){source, input});
    return 0;
}

static int make_scratch(void *image)
{
    struct temp_file scratch;
    int error = temp_file_open_scratch(&scratch, image);
    int fd = error ? error : fcntl(scratch.fd, F_DUPFD_CLOEXEC, 0);
    temp_file_close(&scratch);
    return fd;
}

/* Both a path and a tag can hold colons, so the path is the longest start that exists. */
static char *split_tag(const char *reference, const char **tag)
{
    char *path = memory_format("%s", reference), *colon = NULL;
    while (strcmp(path, "-") != 0 && access(path, F_OK) != 0 && strchr(path, ':'))
        *(colon = strrchr(path, ':')) = '\0';
    *tag = colon ? reference + (colon - path) + 1 : NULL;
    return path;
}

static int open_container_image(struct inputs *inputs, const struct input *input,
                                const struct content *content)
{
    const struct platform *platform = content->has_platform ? &content->platform : NULL;
    const char *tag;
    char *path = split_tag(input->path, &tag);
    struct source owner = {.label = label_of(path)};
    struct oci_store store = {&owner};
    oci_layer_list layers = {0};
    int fd = open_descriptor(path, owner.label, true), status = fd < 0 ? EXIT_FAILURE : 0;
    if (fd >= 0 && (oci_store_open(&store, fd, make_scratch, (void *)content->image) < 0 ||
                    oci_list_layers(&store, tag, platform, &layers, &inputs->container) < 0))
        status = cli_error(NULL, "%s", source_failure(&owner));
    for (size_t i = 0; i < layers.count; i++) {
        const struct oci_layer *layer = &layers.items[i];
        char *label = memory_format("%s: %s", owner.label, layer->name);
        struct source *source = archive_reader_open(layer->input, label, true, &layer->diff_id);
        add(inputs, (struct opened_input){source, input, label});
        free(layer->name);
    }
    if (fd >= 0)
        oci_store_close(&store);
    free(layers.items);
    buffer_free(&owner.failure);
    free(path);
    return status;
}

static int read_devtable(struct inputs *inputs, const char *path)
{
    struct buffer failure = {0};
    struct devtable *table = memory_check(ARRAY_EXTEND(&inputs->devtables, 1));
    *table = (struct devtable){0};
    int status =
        devtable_read(table, path, &failure) ? cli_error(NULL, "%s", buffer_text(&failure)) : 0;
    buffer_free(&failure);
    return status;
}

int inputs_open(struct inputs *inputs, const struct content *content, struct observer *observer)
{
    int status = 0;
    inputs->host = (struct host_reader_options){
        .follow = true, .one_file_system = content->one_file_system, .no_links = content->no_links};
    for (size_t i = 0; !status && i < content->input_count; i++) {
        const struct input *input = &content->inputs[i];
        status = input->kind == INPUT_TREE  ? open_tree(inputs, input, content)
                 : input->kind == INPUT_OCI ? open_container_image(inputs, input, content)
                                            : open_archive(inputs, input);
    }
    for (size_t i = 0; i < inputs->list.count; i++)
        inputs->list.items[i].source->observer = observer;
    for (size_t i = 0; !status && i < content->devtable_count; i++)
        status = read_devtable(inputs, content->devtables[i]);
    return status;
}

struct opened_input input_of_volume(struct buddyfs *fs, const struct content *content)
{
    static const struct input tree = {.kind = INPUT_TREE, .at = (char *)""};
    struct volume_reader_options options = {.root = BUDDYFS_ROOT,
                                            .excludes = (void *)content->excludes.items,
                                            .no_links = content->no_links};
    return (struct opened_input){memory_check(volume_reader_open(fs, content->image, options)),
                                 &tree};
}

int input_add(const struct opened_input *opened, struct importer *importer,
              struct pipeline_options options)
{
    const struct input *input = opened->input;
    int error = importer_begin(importer, opened->source, input->at, input->kind >= INPUT_LAYER);
    int result = error ? -1 : pipeline_run(opened->source, importer, options);
    if (error)
        buffer_format(&opened->source->failure, "%s: --at cannot go there: %s", input->at,
                      importer_strerror(importer, error));
    importer_end(importer);
    return result;
}

int inputs_apply_devtables(const struct inputs *inputs, struct importer *importer,
                           struct buffer *failure)
{
    int result = 0;
    for (size_t i = 0; !result && i < inputs->devtables.count; i++)
        result = devtable_apply(&inputs->devtables.items[i], importer, failure);
    return result;
}

void inputs_close(struct inputs *inputs)
{
    for (size_t i = 0; i < inputs->list.count; i++) {
        source_close(inputs->list.items[i].source);
        free(inputs->list.items[i].label);
        excludes_free(&inputs->list.items[i].excludes);
    }
    free(inputs->list.items);
    for (size_t i = 0; i < inputs->devtables.count; i++)
        devtable_free(&inputs->devtables.items[i]);
    free(inputs->devtables.items);
    free(inputs->container.records);
}
