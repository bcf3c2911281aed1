/* Spells paths from the index of names, and joins writes that follow each other into one line. */
#include "frag/record/script.h"

#include <errno.h>
#include <inttypes.h>
#include <nettle/base16.h>
#include <string.h>
#include <sys/stat.h>

#define ALIAS_BYTES 8

struct place script_place(struct script *script, uint64_t dir, const char *name)
{
    struct place place = {dir};
    if (!script->anonymize) {
        snprintf(place.name, sizeof place.name, "%s", name);
        return place;
    }
    uint8_t alias[ALIAS_BYTES];
    hmac_sha256_update(&script->key, strlen(name), (const uint8_t *)name);
    hmac_sha256_digest(&script->key, sizeof alias, alias);
    base16_encode_update(place.name, sizeof alias, alias);
    return place;
}

struct place script_stand_in(uint64_t ino)
{
    struct place place = {BUDDYFS_ROOT};
    snprintf(place.name, sizeof place.name, ".buddyfs-unnamed-%" PRIu64, ino);
    return place;
}

/* Lines */

void script_check(struct script *script, int error)
{
    if (!script->error)
        script->error = error;
}

static void print(struct script *script, const struct op *op)
{
    if (!script->error)
        script->error = tape_add(&script->tape, op);
}

static void stop_growing(struct script *script)
{
    if (script->growing_ino)
        print(script, &script->growing);
    script->growing_ino = 0;
}

static const char *spell(struct script *script, uint64_t dir, const char *name,
                         struct buffer *buffer)
{
    stop_growing(script);
    const char *path = name_index_path(&script->names, dir, name, buffer);
    script_check(script, path ? 0 : -ENOMEM);
    return path;
}

static const char *path_at(struct script *script, const struct place *place)
{
    return spell(script, place->dir, place->name, &script->path);
}

void script_emit(struct script *script, struct op op)
{
    stop_growing(script);
    print(script, &op);
    script->has_changes = op.kind != OP_SYNC && op.kind != OP_FSYNC && op.kind != OP_REMOUNT;
}

static void start_growing(struct script *script, uint64_t ino, struct op op)
{
    script->growing = op;
    script->growing_ino = ino;
    script->has_changes = true;
}

/* Names */

void script_make(struct script *script, const struct place *place, const struct buddyfs_stat *made)
{
    const char *path = path_at(script, place);
    script_check(script, name_index_add(&script->names, place->dir, place->name, made->ino));
    if (S_ISDIR(made->mode))
        script_emit(script, (struct op){OP_MKDIR, path});
    else if (S_ISLNK(made->mode))
        script_emit(script, (struct op){OP_SYMLINK, path, .size = made->size});
    else
        start_growing(script, made->ino, (struct op){OP_CREATE, path});
}

const char *script_path(struct script *script, uint64_t ino)
{
    if (!name_index_has(&script->names, ino)) {
        struct place place = script_stand_in(ino);
        script_check(script, table_add(&script->stand_ins, ino) ? 0 : -ENOMEM);
        script_make(script, &place, &(struct buddyfs_stat){.ino = ino, .mode = S_IFREG});
    }
    return spell(script, ino, NULL, &script->path);
}

void script_move(struct script *script, const struct place *from, const struct place *to)
{
    const char *new_path = spell(script, to->dir, to->name, &script->new_path);
    script_emit(script, (struct op){OP_RENAME, path_at(script, from), new_path});
    uint64_t ino = name_index_remove(&script->names, from->dir, from->name);
    name_index_remove(&script->names, to->dir, to->name);
    script_check(script, ino ? name_index_add(&script->names, to->dir, to->name, ino) : -EIO);
}

void script_link(struct script *script, uint64_t ino, const struct place *place)
{
    const char *path = script_path(script, ino);
    if (table_find(&script->stand_ins, ino)) {
        struct place stand_in = script_stand_in(ino);
        table_remove(&script->stand_ins, ino);
        script_move(script, &stand_in, place);
        return;
    }
    const char *new_path = spell(script, place->dir, place->name, &script->new_path);
    script_emit(script, (struct op){OP_LINK, path, new_path});
    script_check(script, name_index_add(&script->names, place->dir, place->name, ino));
}

void script_remove(struct script *script, const struct place *place)
{
    script_emit(script, (struct op){OP_DELETE, path_at(script, place)});
    name_index_remove(&script->names, place->dir, place->name);
}

void script_remove_stand_in(struct script *script, uint64_t ino)
{
    struct place place = script_stand_in(ino);
    script_remove(script, &place);
}

void script_write(struct script *script, uint64_t ino, struct run bytes)
{
    struct op *growing = &script->growing;
    if (script->growing_ino == ino && growing->offset + growing->size == bytes.start)
        growing->size += bytes.count;
    else
        start_growing(script, ino,
                      (struct op){OP_WRITE, script_path(script, ino), .offset = bytes.start,
                                  .size = bytes.count});
}

void script_copy(struct script *script, uint64_t from, uint64_t from_offset, uint64_t to,
                 struct run bytes)
{
    /* In the trace, a file that has lost its name has lost its content too. */
    if (!name_index_has(&script->names, from) || table_find(&script->stand_ins, from)) {
        script_write(script, to, bytes);
        return;
    }
    const char *copy = script_path(script, to),
               *source = spell(script, from, NULL, &script->new_path);
    script_emit(script, (struct op){OP_COPY, source, copy, from_offset, bytes.count, bytes.start});
}

void script_flush(struct script *script)
{
    if (!script->error)
        script->error = tape_flush(&script->tape);
}

void script_finish(struct script *script, uint64_t state)
{
    for (size_t i = 0; i < script->stand_ins.capacity; i++) {
        if (script->stand_ins.entries[i].key)
            script_remove_stand_in(script, script->stand_ins.entries[i].key);
    }
    stop_growing(script);
    if (!script->error)
        script->error = tape_finish(&script->tape, state);
}

void script_free(struct script *script)
{
    tape_close(&script->tape);
    name_index_free(&script->names);
    table_clear(&script->stand_ins);
    buffer_free(&script->path);
    buffer_free(&script->new_path);
}
