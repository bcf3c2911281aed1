#include "transfer/build/inputs.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/cores.h"
#include "base/error.h"
#include "base/timestamp.h"
#include "transfer/archive/reader.h"
#include "transfer/oci/image.h"
#include "transfer/volume/pipeline.h"
#include "transfer/volume/reader.h"

#define KNOWN_FLAGS                                                                           \
    (BUDDYFS_CONTENT_ONE_FILE_SYSTEM | BUDDYFS_CONTENT_OWNER | BUDDYFS_CONTENT_REPRODUCIBLE | \
     BUDDYFS_CONTENT_NO_HARDLINKS)

static const char *label_of(const char *path)
{
    return strcmp(path, "-") == 0 ? "standard input" : path;
}

/* Returns a descriptor, or a negative errno value. */
static int open_descriptor(struct inputs *inputs, const char *path, bool may_be_directory)
{
    const char *label = label_of(path);
    int fd = strcmp(path, "-") == 0 ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)
                                    : open(path, O_RDONLY | O_NOCTTY | O_CLOEXEC);
    struct stat status;
    int rc;
    if (fd < 0 || fstat(fd, &status) != 0)
        rc = failure_system(inputs->why, -errno, label, "read");
    else if (S_ISDIR(status.st_mode) && !may_be_directory)
        rc = failure_set(inputs->why, -EISDIR, label, "is a directory, and no archive");
    else if (isatty(fd))
        rc = failure_set(inputs->why, -EINVAL, label,
                         "is a terminal; pipe an archive in, or name a file");
    else
        return fd;
    if (fd >= 0)
        close(fd);
    return rc;
}

static void close_input(struct opened_input *opened)
{
    source_close(opened->source);
    free(opened->label);
    excludes_free(&opened->excludes);
}

static int add(struct inputs *inputs, struct opened_input opened)
{
    if (!opened.source || opened.excludes.failed || ARRAY_ADD(&inputs->list, opened) < 0) {
        close_input(&opened);
        return failure_no_memory(inputs->why);
    }
    opened.source->monitor = inputs->monitor;
    return 0;
}

static int open_tree(struct inputs *inputs, const char *path, const char *at)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return failure_system(inputs->why, -errno, path, "read");
    if (!S_ISDIR(status.st_mode))
        return failure_set(inputs->why, -ENOTDIR, path, "is not a directory");
    struct excludes excludes = excludes_for_tree(&inputs->excludes, path, at);
    struct source *source = host_reader_open(path, at, &inputs->host);
    if (source)
        host_reader_exclude(source, (void *)excludes.patterns.items);
    return add(inputs, (struct opened_input){source, at, .is_tree = true, .excludes = excludes});
}

static int open_archive(struct inputs *inputs, const char *path, const char *at, bool is_layer)
{
    struct stream_input all = {open_descriptor(inputs, path, false), 0, STREAM_ALL};
    if (all.fd < 0)
        return all.fd;
    struct source *source = archive_reader_open(all, label_of(path), is_layer, NULL);
    return add(inputs, (struct opened_input){source, at, is_layer});
}

/* Both a path and a tag can hold colons, so the path is the longest start that exists. */
static char *split_tag(const char *reference, const char **tag)
{
    char *path = strdup(reference), *colon = NULL;
    while (path && strcmp(path, "-") != 0 && access(path, F_OK) != 0 && strchr(path, ':'))
        *(colon = strrchr(path, ':')) = '\0';
    *tag = colon ? reference + (colon - path) + 1 : NULL;
    return path;
}

/* Takes over the layer's descriptor and its name. */
static int open_layer(struct inputs *inputs, const struct oci_layer *layer, const char *image,
                      const char *at)
{
    struct opened_input opened = {NULL, at, true};
    if (asprintf(&opened.label, "%s: %s", image, layer->name) >= 0) {
        opened.source = archive_reader_open(layer->input, opened.label, true, &layer->diff_id);
    } else {
        opened.label = NULL;
        close(layer->input.fd);
    }
    free(layer->name);
    return add(inputs, opened);
}

static int open_layers(struct inputs *inputs, const char *path, const char *tag, const char *at)
{
    const char *wanted = inputs->content->platform;
    struct platform platform;
    if (wanted && !platform_parse(wanted, &platform))
        return failure_set(inputs->why, -EINVAL, NULL,
                           "'%s' is not a platform; write it like linux/arm64", wanted);
    int fd = open_descriptor(inputs, path, true), rc = 0;
    if (fd < 0)
        return fd;
    struct source owner = {.label = label_of(path)};
    struct oci_store store = {&owner};
    oci_layer_list layers = {0};
    if (oci_store_open(&store, fd, inputs->near) < 0 ||
        oci_list_layers(&store, tag, wanted ? &platform : NULL, &layers, &inputs->container) < 0)
        rc = failure_set(inputs->why, -EBADMSG, NULL, "%s", source_failure(&owner));
    for (size_t i = 0; i < layers.count; i++)
        if (open_layer(inputs, &layers.items[i], owner.label, at) < 0)
            rc = -ENOMEM;
    oci_store_close(&store);
    free(layers.items);
    buffer_free(&owner.failure);
    return rc;
}

static int open_input(struct inputs *inputs, const struct buddyfs_input *input, const char *at)
{
    if (input->kind == BUDDYFS_INPUT_DIRECTORY)
        return open_tree(inputs, input->path, at);
    if (input->kind != BUDDYFS_INPUT_OCI)
        return open_archive(inputs, input->path, at, input->kind == BUDDYFS_INPUT_LAYER);
    const char *tag;
    char *path = split_tag(input->path, &tag);
    int rc = path ? open_layers(inputs, path, tag, at) : failure_no_memory(inputs->why);
    free(path);
    return rc;
}

static int add_place(struct inputs *inputs, const char *at)
{
    while (*at == '/' || strncmp(at, "./", 2) == 0 || strcmp(at, ".") == 0)
        at++;
    size_t length = strlen(at);
    while (length > 0 && at[length - 1] == '/')
        length--;
    char *place = strndup(at, length);
    if (!place || ARRAY_ADD(&inputs->places, place) < 0) {
        free(place);
        return -ENOMEM;
    }
    excludes_add_below(&inputs->excludes, place);
    return 0;
}

static int prepare_filters(struct inputs *inputs)
{
    const struct buddyfs_content *content = inputs->content;
    bool reproducible = content->flags & BUDDYFS_CONTENT_REPRODUCIBLE;
    inputs->overrides = (struct overrides){
        reproducible, reproducible ? (struct buddyfs_time){content->epoch} : time_now(),
        content->flags & BUDDYFS_CONTENT_OWNER, content->uid, content->gid};
    inputs->host = (struct host_reader_options){
        .follow = true,
        .no_links = content->flags & BUDDYFS_CONTENT_NO_HARDLINKS,
        .one_file_system = content->flags & BUDDYFS_CONTENT_ONE_FILE_SYSTEM};
    inputs->excludes.monitor = inputs->monitor;
    for (const char *const *pattern = content->excludes; pattern && *pattern; pattern++)
        excludes_add(&inputs->excludes, *pattern);
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < content->input_count; i++)
        rc = add_place(inputs, content->inputs[i].at ? content->inputs[i].at : "");
    return rc < 0 || inputs->excludes.failed ? failure_no_memory(inputs->why) : 0;
}

static int read_devtable(struct inputs *inputs, const char *path)
{
    if (ARRAY_ADD(&inputs->devtables, (struct devtable){0}) < 0)
        return failure_no_memory(inputs->why);
    struct devtable *table = &inputs->devtables.items[inputs->devtables.count - 1];
    return devtable_read(table, path, inputs->why) ? -EBADMSG : 0;
}

static bool is_understood(const struct buddyfs_content *content)
{
    for (size_t i = 0; i < content->input_count; i++)
        if (content->inputs[i].kind > BUDDYFS_INPUT_OCI || !SPARE_IS_ZERO(&content->inputs[i]))
            return false;
    return !(content->flags & ~(uint64_t)KNOWN_FLAGS) && SPARE_IS_ZERO(content);
}

int inputs_open(struct inputs *inputs)
{
    const struct buddyfs_content *content = inputs->content;
    if (!is_understood(content))
        return failure_set(inputs->why, -EINVAL, NULL, ERROR_TOO_NEW);
    int rc = prepare_filters(inputs);
    for (size_t i = 0; rc == 0 && i < inputs->places.count; i++)
        rc = open_input(inputs, &content->inputs[i], inputs->places.items[i]);
    for (const char *const *path = content->device_tables; rc == 0 && path && *path; path++)
        rc = read_devtable(inputs, *path);
    return rc;
}

bool content_has_archive(const struct buddyfs_content *content)
{
    bool found = false;
    for (size_t i = 0; i < content->input_count; i++)
        found |= content->inputs[i].kind != BUDDYFS_INPUT_DIRECTORY;
    return found;
}

/* An empty volume belongs to whoever makes it, who could not use it otherwise. */
int inputs_add_root(const struct inputs *inputs, struct importer *importer)
{
    const struct buddyfs_content *content = inputs->content;
    bool is_empty = content_is_empty(content);
    struct file_entry root = {
        .name = "",
        .stat = overrides_new(&inputs->overrides, S_IFDIR | 0755, is_empty ? getuid() : 0,
                              is_empty ? getgid() : 0),
    };
    /* As umoci has it, unless a layer says otherwise. */
    if (content->input_count > 0 && content->inputs[0].kind == BUDDYFS_INPUT_OCI)
        root.stat.mtime = (struct buddyfs_time){0};
    int rc = importer_add(importer, &root);
    return rc ? failure_set(inputs->why, rc, inputs->near, "%s", importer_strerror(importer, rc))
              : 0;
}

int inputs_add(const struct inputs *inputs, const struct opened_input *input,
               struct importer *importer, struct codec codec)
{
    struct buddyfs_info info;
    buddyfs_info(importer->fs, &info);
    unsigned threads = inputs->content->threads;
    struct pipeline_options options = {info.block_size, codec, threads ? threads : cli_cores(),
                                       inputs->monitor};
    int rc = importer_begin(importer, input->source, input->at, input->is_layer);
    if (rc)
        failure_describe(inputs->why, input->at, "nothing can go below that: %s",
                         importer_strerror(importer, rc));
    else if ((rc = pipeline_run(input->source, importer, options)) < 0)
        failure_describe(inputs->why, NULL, "%s", source_failure(input->source));
    importer_end(importer);
    return rc;
}

int inputs_add_volume(const struct inputs *inputs, struct buddyfs *fs, uint64_t top, const char *at,
                      struct importer *importer, struct codec codec)
{
    struct volume_reader_options options = {.root = top,
                                            .excludes = (void *)inputs->excludes.patterns.items,
                                            .excludes_base = at,
                                            .no_links = inputs->host.no_links};
    struct opened_input whole = {
        volume_reader_open(fs, inputs->near ? inputs->near : "the volume", options), at};
    int rc =
        whole.source ? inputs_add(inputs, &whole, importer, codec) : failure_no_memory(inputs->why);
    source_close(whole.source);
    return rc;
}

int inputs_apply_devtables(const struct inputs *inputs, struct importer *importer)
{
    for (size_t i = 0; i < inputs->devtables.count; i++)
        if (devtable_apply(&inputs->devtables.items[i], importer, inputs->why))
            return -EBADMSG;
    return 0;
}

void inputs_close(struct inputs *inputs)
{
    for (size_t i = 0; i < inputs->list.count; i++)
        close_input(&inputs->list.items[i]);
    for (size_t i = 0; i < inputs->places.count; i++)
        free(inputs->places.items[i]);
    for (size_t i = 0; i < inputs->devtables.count; i++)
        devtable_free(&inputs->devtables.items[i]);
    free(inputs->list.items);
    free(inputs->places.items);
    free(inputs->devtables.items);
    free(inputs->container.records);
    excludes_free(&inputs->excludes);
}
