/* An import with deletion. Its source is a copy of the volume, on which other operations have run.
 */
#include "operations.h"

#include "fixture.h"
#include "heap.h"
#include "layer.h"
#include "tools/import.h"
#include "transfer/volume/reader.h"
#include "unit.h"

#define EDITS_MAX 24

/* It is read by a thread of its own, so it can share nothing with a recorder. */
static struct device *copy_device(struct device *device)
{
    struct device *copy = layer_open_blank(device->size);
    void *bytes = heap_resize(NULL, device->size, 1);
    assert_ok(device_read(device, 0, bytes, device->size));
    assert_ok(device_write(copy, 0, bytes, device->size));
    free(bytes);
    return copy;
}

/* An import numbers new files in the order of their names, so only one is made. */
static void edit(struct workload *source)
{
    static operation *const edits[] = {op_write,     op_write,        op_fill,   op_truncate,
                                       op_punch,     op_copy,         op_remove, op_set,
                                       op_set_xattr, op_remove_xattr, op_set_acl};
    uint64_t new_ino = source->model->next_ino;
    op_make(source);
    for (uint64_t left = pick_size(source, EDITS_MAX); left > 0; left--)
        edits[pick(source, COUNT(edits))](source);
    model_drop_holds(source->model);
    source->model->next_ino = new_ino + (model_inode(source->model, new_ino) != NULL);
}

static int import(struct buddyfs *fs, struct buddyfs *from)
{
    struct buffer why = {0};
    struct inputs inputs = {&(struct buddyfs_content){.threads = 1}, .why = &why};
    struct opened_input tree = {
        volume_reader_open(from, "source", (struct volume_reader_options){BUDDYFS_ROOT}), "",
        .is_tree = true};
    assert_ok(ARRAY_ADD(&inputs.list, tree));
    assert_ok(ARRAY_ADD(&inputs.places, strdup("")));
    int rc = import_inputs(&inputs, fs, true);
    inputs_close(&inputs);
    buffer_free(&why);
    return rc;
}

static void take_model(struct workload *work, const struct model *imported)
{
    model_free(work->model);
    model_copy(work->model, imported);
    model_void_promises(work->model);
    work->model->last_written = 0;
    /* A file that differs in nothing else keeps its own. */
    for (size_t i = 0; i < work->model->inode_count; i++)
        work->model->inodes[i].btime_known = false;
    work->leapt = true;
}

/* As the command does, it opens and closes the volume. */
void op_import(struct workload *work)
{
    struct workload source;
    op_close(work);
    workload_fork(&source, work, copy_device(work->device));
    edit(&source);
    op_commit(&source);
    op_open(work);
    if (judge_result(work, import(work->fs, source.fs), 0, MIB))
        take_model(work, source.model);
    workload_audit(work);
    op_reopen(work);
    op_compare(work);
    workload_free(&source);
    device_close(source.device);
}
