/* The traces of deleted data that hide in compressed chunks and in their dictionaries. */
#include "base/array.h"
#include "compress/tracer.h"
#include "fs/commit/commit.h"
#include "fs/extents/content.h"
#include "fs/extents/dictionaries.h"
#include "fs/extents/expansion.h"
#include "fs/extents/extent.h"
#include "fs/extents/store.h"
#include "fs/whole/erase.h"

/* An extent that needs a dictionary. */
struct user {
    uint64_t ino, offset;
    unsigned dictionary;
};

struct eraser {
    struct buddyfs *fs;
    struct workspace *work;
    ARRAY(struct user) users;
    size_t next_user;
    bool short_of_room;
};

/* Chunks */

/* Whether the chunk goes on behind the extent's end. 1 or 0. */
static int was_cut(struct eraser *eraser, const struct extent *extent)
{
    struct workspace *work = eraser->work;
    struct chunk chunk;
    if (extent->length == CHUNK_MAX)
        return 0;
    int rc = content_load_chunk(eraser->fs, extent, work->stored, &chunk);
    if (rc == 0) {
        rc = chunk_expand(&work->expander, &chunk, work->expanded, extent->length + 1);
        rc = rc == -ENOMEM ? rc : rc == 0;
    }
    expansion_put(eraser->fs->expansion, chunk.dictionary);
    return rc;
}

static int store_anew(struct eraser *eraser, uint64_t ino, const struct extent *extent)
{
    struct buddyfs *fs = eraser->fs;
    struct piece piece = {extent->offset, eraser->work->expanded, extent->length};
    struct codec codec = codec_default(extent->compression);
    struct packer *packer;
    struct inode inode;
    int rc = transaction_admit(fs, TX_ADJUST, store_worst_case(fs, extent->length));
    if (rc < 0 || (rc = inode_load_referred(fs, ino, &inode)) < 0 ||
        (rc = content_read(fs, extent, 0, extent->length, eraser->work->expanded)) < 0 ||
        (rc = packer_create(codec, fs_geometry(fs)->block_size, &fs->lock, &packer)) < 0)
        return rc;
    if ((rc = extent_drop(fs, &inode, extent)) == 0)
        rc = store_compressing(fs, packer, &inode, &piece);
    packer_destroy(packer);
    return rc < 0 ? rc : inode_save(fs, &inode);
}

static int visit_chunk(struct eraser *eraser, uint64_t ino, const struct extent *extent)
{
    int rc = was_cut(eraser, extent);
    if (rc < 0 || (rc > 0 && (rc = store_anew(eraser, ino, extent)) == 0))
        return rc;
    if (rc < 0 && (rc != -ENOSPC || eraser->fs->failure))
        return rc;
    eraser->short_of_room |= rc < 0;
    if (!extent->dictionary)
        return 0;
    return ARRAY_ADD(&eraser->users, (struct user){ino, extent->offset, extent->dictionary});
}

static int visit_chunks(struct eraser *eraser)
{
    struct cursor cursor = cursor_over_all(&eraser->fs->tree);
    struct extent extent;
    int rc;
    while ((rc = extent_next(&cursor, &extent)) > 0) {
        if (extent.compression && (rc = visit_chunk(eraser, cursor.item.key.object, &extent)) < 0)
            break;
        transaction_settle(eraser->fs);
    }
    return rc;
}

/* Dictionaries */

static int by_dictionary(const void *left, const void *right)
{
    const struct user *a = left, *b = right;
    int order = ORDER(a->dictionary, b->dictionary);
    return order ? order : ORDER(a->ino, b->ino);
}

static const struct user *next_user(const struct eraser *eraser, unsigned number)
{
    size_t next = eraser->next_user;
    bool has_more = next < eraser->users.count && eraser->users.items[next].dictionary <= number;
    return has_more ? &eraser->users.items[next] : NULL;
}

static int trace_user(struct eraser *eraser, struct tracer *tracer, const struct user *user)
{
    struct extent extent;
    struct chunk chunk;
    int rc = extent_find(eraser->fs, user->ino, user->offset, &extent);
    if (rc <= 0)
        return rc;
    if ((rc = content_load_chunk(eraser->fs, &extent, eraser->work->stored, &chunk)) == 0)
        rc = tracer_add(tracer, chunk, extent.length);
    expansion_put(eraser->fs->expansion, chunk.dictionary);
    return rc;
}

/* Any mix of old and new parts serves every file, so a commit may come between two. */
static int rewrite_dictionary(struct buddyfs *fs, unsigned number,
                              const struct dictionary *dictionary)
{
    int rc = 0;
    for (unsigned part = 0; rc == 0 && part < dictionary_parts(dictionary->size); part++)
        if ((rc = transaction_admit(fs, TX_UPDATE, 0)) >= 0)
            rc = dictionaries_write_part(&fs->tree, number, dictionary, part);
    return rc;
}

static int clear_dictionary(struct eraser *eraser, unsigned number)
{
    struct dictionary *dictionary = NULL;
    struct tracer *tracer = NULL;
    int rc = dictionaries_read(&eraser->fs->tree, number, &dictionary);
    if (rc == 0)
        rc = tracer_create(dictionary, &tracer);
    for (const struct user *user; rc == 0 && (user = next_user(eraser, number));
         eraser->next_user++)
        rc = trace_user(eraser, tracer, user);
    if (rc == 0 && tracer_clear_unused(tracer, dictionary))
        rc = rewrite_dictionary(eraser->fs, number, dictionary);
    tracer_destroy(tracer);
    dictionary_destroy(dictionary);
    return rc;
}

static int remove_dictionary(struct buddyfs *fs, unsigned number)
{
    int rc = 0;
    for (unsigned part = dictionary_parts(DICTIONARY_MAX); rc == 0 && part--;)
        if ((rc = transaction_admit(fs, TX_UPDATE, 0)) >= 0)
            rc = dictionaries_cut(&fs->tree, number, part);
    return rc;
}

static int visit_dictionaries(struct eraser *eraser)
{
    int rc = 0;
    ARRAY_SORT(&eraser->users, by_dictionary);
    for (unsigned number = 0; rc == 0 && (rc = dictionaries_next(&eraser->fs->tree, &number)) > 0;)
        rc = next_user(eraser, number) ? clear_dictionary(eraser, number)
                                       : remove_dictionary(eraser->fs, number);
    return rc;
}

int erase_in_compressed(struct buddyfs *fs)
{
    struct eraser eraser = {fs, expansion_take_workspace(fs->expansion)};
    if (!eraser.work)
        return -ENOMEM;
    /* With no buffers left, no commit on the way can change an extent that is being looked at. */
    int rc = fs_commit(fs);
    if (rc == 0)
        rc = visit_chunks(&eraser);
    if (rc == 0)
        rc = visit_dictionaries(&eraser);
    expansion_return_workspace(fs->expansion, eraser.work);
    free(eraser.users.items);
    if (rc == 0)
        transaction_settle(fs);
    return rc == 0 && eraser.short_of_room ? -ENOSPC : rc;
}
