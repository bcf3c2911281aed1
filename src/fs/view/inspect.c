#include "fs/view/inspect.h"

#include "erofs/format.h"
#include "fs/view/index.h"
#include "fs/view/view.h"

#define DIFFERENT (-EILSEQ)

struct view_status view_status(struct buddyfs *fs)
{
    fs_lock(fs);
    struct view_status status = {view_is_on(fs) ? VIEW_ABSENT : VIEW_OFF};
    const struct view *view = &fs->volume->view;
    if (view->current)
        status = (struct view_status){VIEW_CURRENT,
                                      view->blocks,
                                      view->omitted,
                                      erofs_oldest_linux(view->needs),
                                      view->needs.methods & EROFS_METHOD_BIT(EROFS_ZSTD),
                                      view->needs.methods & EROFS_METHOD_BIT(EROFS_DEFLATE)};
    else if (view->visible)
        status.state = VIEW_WRONG;
    fs_unlock(fs);
    return status;
}

const char *view_state_name(enum view_state state)
{
    static const char *const names[] = {
        [VIEW_OFF] = "off",
        [VIEW_ABSENT] = "absent",
        [VIEW_CURRENT] = "current",
        [VIEW_WRONG] = "wrong",
    };
    return names[state];
}

static int plan_again(struct buddyfs *fs, struct view_index *index)
{
    struct erofs_found found;
    int rc = erofs_super_read(fs->volume->device, &found);
    index->shunned = found.seal.shunned;
    return rc < 0 || (rc = view_index_plan(fs, index, NULL)) < 0
               ? rc
               : view_index_place(fs, index, NULL);
}

int view_locate(struct buddyfs *fs)
{
    struct runs *blocks = &fs->volume->ownership.view_index;
    fs_lock(fs);
    struct view_index index = {fs->volume->view.clean_through};
    int rc = fs->volume->view.current && !blocks->count ? plan_again(fs, &index) : 0;
    for (size_t i = 0; rc == 0 && i < index.plan.used.count; i++)
        rc = runs_add(blocks, view_to_volume(fs_geometry(fs), index.plan.used.run[i]));
    if (rc < 0 || (rc = runs_unite(blocks, NULL)) < 0)
        runs_clear(blocks);
    fs_unlock(fs);
    view_index_free(&index);
    return rc;
}

/* A device on which writing compares. */
struct comparer {
    struct device device;
    struct device *target;
    uint64_t block; /* the lowest that differs */
};

static int comparer_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    return device_read(((struct comparer *)device)->target, offset, data, size);
}

static int comparer_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    struct comparer *comparer = (struct comparer *)device;
    uint8_t *there = malloc(size);
    int rc = there ? device_read(comparer->target, offset, there, size) : -ENOMEM;
    for (size_t at = 0; rc == 0 && at < size; at += EROFS_BLOCK) {
        if (memcmp(there + at, (const uint8_t *)data + at, min64(EROFS_BLOCK, size - at)) != 0) {
            comparer->block = min64(comparer->block, (offset + at) / EROFS_BLOCK);
            rc = DIFFERENT;
        }
    }
    free(there);
    return rc;
}

static int compare(struct buddyfs *fs, struct view_index *index, struct device *comparer)
{
    int rc = view_check_geometry(fs_geometry(fs), NULL);
    if (rc == 0 && (rc = plan_again(fs, index)) == 0 &&
        (rc = view_index_write(fs, index, comparer)) == 0 &&
        (rc = erofs_super_prepare(comparer)) == 0)
        rc = view_index_publish(fs, index, comparer);
    if (rc == 0 && view_needs_flag(fs, index->plan.needs) && !view_is_compressed(fs))
        return DIFFERENT;
    /* If no index can be made of this tree, the one that is there is of another. */
    return rc == -ENOSPC || rc == -EOPNOTSUPP || rc == -EFBIG ? DIFFERENT : rc;
}

int view_verify(struct buddyfs *fs, bool thorough, uint64_t *block)
{
    static const struct device_ops ops = {.read = comparer_read, .write = comparer_write};
    struct comparer comparer = {{&ops}, fs->volume->device, UINT64_MAX};
    fs_lock(fs);
    struct view_index index = {thorough ? 0 : fs->volume->view.clean_through};
    int rc = 0;
    if (fs->volume->view.visible)
        rc = fs->volume->view.current ? compare(fs, &index, &comparer.device) : DIFFERENT;
    fs_unlock(fs);
    view_index_free(&index);
    *block = comparer.block == UINT64_MAX
                 ? 0
                 : comparer.block * EROFS_BLOCK / fs_geometry(fs)->block_size;
    return rc == DIFFERENT ? 1 : rc;
}
