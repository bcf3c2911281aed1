#include "model.h"

#include "heap.h"

#include <linux/posix_acl.h>
#include <stdio.h>
#include <string.h>

void model_init(struct model *model)
{
    *model = (struct model){.next_ino = MODEL_TOP};
    struct model_inode *top = model_add_inode(model, S_IFDIR | 0755);
    top->nlink = 2;
    top->parent = BUDDYFS_ROOT;
}

void model_copy(struct model *copy, const struct model *model)
{
    *copy = *model;
    for (unsigned slot = 0; slot < MODEL_SNAPSHOTS; slot++)
        if (copy->snapshots[slot])
            copy->snapshots[slot]->users++;
    for (size_t i = 0; i < model->inode_count; i++) {
        copy->inodes[i].data = spans_copy(&model->inodes[i].data);
        copy->inodes[i].promised = spans_copy(&model->inodes[i].promised);
    }
}

static void free_inode(struct model_inode *inode)
{
    spans_free(&inode->data);
    spans_free(&inode->promised);
}

static void drop_snapshots(struct model *model)
{
    for (unsigned slot = 0; slot < MODEL_SNAPSHOTS; slot++)
        version_drop(&model->snapshots[slot]);
}

void model_free(struct model *model)
{
    drop_snapshots(model);
    while (model->inode_count)
        free_inode(&model->inodes[--model->inode_count]);
}

struct version *version_make_with_snapshots(const struct model *model)
{
    struct version *version = heap_zeros(sizeof *version);
    model_copy(&version->files, model);
    model_drop_holds(&version->files);
    version->users = 1;
    return version;
}

struct version *version_make(const struct model *model)
{
    struct version *version = version_make_with_snapshots(model);
    drop_snapshots(&version->files);
    return version;
}

void version_drop(struct version **version)
{
    if (*version && --(*version)->users == 0) {
        model_free(&(*version)->files);
        free(*version);
    }
    *version = NULL;
}

void model_take_files(struct model *model, const struct model *from)
{
    struct version *snapshots[MODEL_SNAPSHOTS];
    uint64_t next_ino = model->next_ino;
    memcpy(snapshots, model->snapshots, sizeof snapshots);
    memset(model->snapshots, 0, sizeof snapshots);
    model_free(model);
    model_copy(model, from);
    memcpy(model->snapshots, snapshots, sizeof snapshots);
    model->next_ino = next_ino;
}

struct model_inode *model_inode(const struct model *model, uint64_t ino)
{
    for (size_t i = 0; i < model->inode_count; i++)
        if (model->inodes[i].ino == ino)
            return (struct model_inode *)&model->inodes[i];
    return NULL;
}

struct model_entry *model_entry(const struct model *model, uint64_t dir, unsigned name)
{
    for (size_t i = 0; i < model->entry_count; i++)
        if (model->entries[i].dir == dir && model->entries[i].name == name)
            return (struct model_entry *)&model->entries[i];
    return NULL;
}

struct model_inode *model_add_inode(struct model *model, uint32_t mode)
{
    struct model_inode *inode = &model->inodes[model->inode_count++];
    *inode = (struct model_inode){.ino = model->next_ino++, .mode = mode};
    return inode;
}

/* A directory has its own "." as well, and its ".." is a link to the parent. */
static void count_link(struct model_inode *dir, struct model_inode *inode, int change)
{
    dir->size += (uint64_t)change;
    inode->nlink += (uint32_t)(S_ISDIR(inode->mode) ? 2 * change : change);
    if (S_ISDIR(inode->mode))
        dir->nlink += (uint32_t)change;
    if (change > 0)
        inode->parent = dir->ino;
}

void model_set_entry(struct model *model, uint64_t dir, unsigned name, uint64_t ino)
{
    struct model_inode *parent = model_inode(model, dir);
    struct model_entry *entry = model_entry(model, dir, name);
    parent->mtime_known = false;
    if (entry)
        count_link(parent, model_inode(model, entry->ino), -1);
    else
        entry = &model->entries[model->entry_count++];
    *entry = (struct model_entry){dir, ino, name};
    if (ino)
        count_link(parent, model_inode(model, ino), 1);
    else
        memmove(entry, entry + 1,
                (--model->entry_count - (size_t)(entry - model->entries)) * sizeof *entry);
}

void model_collect(struct model *model)
{
    for (size_t i = model->inode_count; i-- > 0;) {
        if (model->inodes[i].nlink || model->inodes[i].holds)
            continue;
        free_inode(&model->inodes[i]);
        model->inodes[i] = model->inodes[--model->inode_count];
    }
}

void model_drop_holds(struct model *model)
{
    for (size_t i = 0; i < model->inode_count; i++)
        model->inodes[i].holds = 0;
    model_collect(model);
}

void model_void_promises(struct model *model)
{
    for (size_t i = 0; i < model->inode_count; i++)
        spans_erase(&model->inodes[i].promised, 0, UINT64_MAX);
}

static struct model_name padded_name(const char *prefix, unsigned number)
{
    static const int lengths[] = {0, BUDDYFS_NAME_MAX, 0, 20, 100};
    struct model_name name;
    int digits = lengths[number % (sizeof lengths / sizeof *lengths)] - (int)strlen(prefix);
    snprintf(name.text, sizeof name.text, "%s%0*u", prefix, digits > 0 ? digits : 1, number);
    return name;
}

struct model_name model_entry_name(unsigned name)
{
    return padded_name("\xff ", name);
}

/* Several models can share a volume, so the name tells whose it is. */
struct model_name model_snapshot_name(const struct model *model, unsigned slot)
{
    return padded_name("snapshot ", (unsigned)model->inodes->ino * MODEL_SNAPSHOTS + slot);
}

struct model_name model_xattr_name(unsigned name)
{
    return padded_name(name % 2 ? "user." : "security.", name);
}

const char *model_acl_name(enum acl_kind kind)
{
    return kind == ACCESS_ACL ? "system.posix_acl_access" : "system.posix_acl_default";
}

static uint8_t *put_acl_entry(uint8_t *at, uint8_t tag, unsigned permissions)
{
    const uint8_t entry[] = {tag, 0, permissions & S_IRWXO, 0, 0xff, 0xff, 0xff, 0xff};
    memcpy(at, entry, sizeof entry);
    if (tag == ACL_USER)
        at[sizeof entry - 1] = 0;
    return at + sizeof entry;
}

size_t model_acl_encode(const struct model_acl *acl, uint8_t bytes[MODEL_ACL_BYTES])
{
    static const uint8_t version[] = {2, 0, 0, 0};
    uint8_t *at = mempcpy(bytes, version, sizeof version);
    at = put_acl_entry(at, ACL_USER_OBJ, acl->mode >> 6);
    if (acl->extended) {
        at = put_acl_entry(at, ACL_USER, acl->user);
        at = put_acl_entry(at, ACL_GROUP_OBJ, acl->group);
    }
    at = put_acl_entry(at, acl->extended ? ACL_MASK : ACL_GROUP_OBJ, acl->mode >> 3);
    return (size_t)(put_acl_entry(at, ACL_OTHER, acl->mode) - bytes);
}
