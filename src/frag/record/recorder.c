/* Takes the reports of many threads, one at a time. */
#include "frag/record/recorder.h"

#include "frag/record/inventory.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

struct recorder {
    struct recorder_options options;
    struct buddyfs *fs;
    pthread_mutex_t lock; /* over what follows */
    struct script script;
    uint64_t generation; /* at the last look */
};

/* Returns false, without the lock, if there is nothing to record. */
static bool enter(struct recorder *recorder)
{
    if (!recorder)
        return false;
    pthread_mutex_lock(&recorder->lock);
    bool is_on = !recorder->script.error;
    if (!is_on)
        pthread_mutex_unlock(&recorder->lock);
    return is_on;
}

static void leave(struct recorder *recorder)
{
    int error = recorder->script.error;
    pthread_mutex_unlock(&recorder->lock);
    if (error)
        recorder->options.stopped(recorder->options.arg, error);
}

void record_make(struct recorder *recorder, uint64_t dir, const char *name,
                 const struct buddyfs_stat *made)
{
    if (!enter(recorder))
        return;
    struct place place = script_place(&recorder->script, dir, name);
    script_make(&recorder->script, &place, made);
    leave(recorder);
}

void record_link(struct recorder *recorder, uint64_t ino, uint64_t dir, const char *name)
{
    if (!enter(recorder))
        return;
    struct place place = script_place(&recorder->script, dir, name);
    script_link(&recorder->script, ino, &place);
    leave(recorder);
}

void record_remove(struct recorder *recorder, uint64_t dir, const char *name)
{
    if (!enter(recorder))
        return;
    struct place place = script_place(&recorder->script, dir, name);
    script_remove(&recorder->script, &place);
    leave(recorder);
}

void record_rename(struct recorder *recorder, uint64_t from_dir, const char *from_name,
                   uint64_t to_dir, const char *to_name, unsigned flags)
{
    if (!enter(recorder))
        return;
    struct place from = script_place(&recorder->script, from_dir, from_name);
    struct place to = script_place(&recorder->script, to_dir, to_name), aside = script_stand_in(0);
    if (flags & BUDDYFS_RENAME_EXCHANGE)
        script_move(&recorder->script, &to, &aside);
    script_move(&recorder->script, &from, &to);
    if (flags & BUDDYFS_RENAME_EXCHANGE)
        script_move(&recorder->script, &aside, &from);
    if (flags & BUDDYFS_RENAME_WHITEOUT) {
        struct buddyfs_stat whiteout;
        script_check(&recorder->script,
                     buddyfs_lookup(recorder->fs, from_dir, from_name, &whiteout));
        if (!recorder->script.error)
            script_make(&recorder->script, &from, &whiteout);
    }
    leave(recorder);
}

void record_release(struct recorder *recorder, uint64_t ino)
{
    if (!enter(recorder))
        return;
    if (table_find(&recorder->script.stand_ins, ino) &&
        buddyfs_stat(recorder->fs, ino, NULL) == -ENOENT) {
        table_remove(&recorder->script.stand_ins, ino);
        script_remove_stand_in(&recorder->script, ino);
    }
    leave(recorder);
}

void record_write(struct recorder *recorder, uint64_t ino, struct run bytes)
{
    if (bytes.count == 0 || !enter(recorder))
        return;
    script_write(&recorder->script, ino, bytes);
    leave(recorder);
}

void record_truncate(struct recorder *recorder, uint64_t ino, uint64_t size)
{
    if (!enter(recorder))
        return;
    script_emit(&recorder->script,
                (struct op){OP_TRUNCATE, script_path(&recorder->script, ino), .size = size});
    leave(recorder);
}

/* Zeroing a range is a hole that is then preallocated. */
void record_allocate(struct recorder *recorder, uint64_t ino, unsigned mode, struct run bytes)
{
    if (!enter(recorder))
        return;
    struct op op = {OP_PUNCH, script_path(&recorder->script, ino), .offset = bytes.start,
                    .size = bytes.count};
    if (mode & (BUDDYFS_PUNCH_HOLE | BUDDYFS_ZERO_RANGE))
        script_emit(&recorder->script, op);
    op.kind = mode & BUDDYFS_KEEP_SIZE ? OP_RESERVE : OP_FALLOCATE;
    if (!(mode & BUDDYFS_PUNCH_HOLE))
        script_emit(&recorder->script, op);
    leave(recorder);
}

void record_copy(struct recorder *recorder, uint64_t from, uint64_t from_offset, uint64_t to,
                 struct run bytes)
{
    if (bytes.count == 0 || !enter(recorder))
        return;
    script_copy(&recorder->script, from, from_offset, to, bytes);
    leave(recorder);
}

static uint64_t generation_of(struct buddyfs *fs)
{
    struct buddyfs_info info;
    buddyfs_info(fs, &info);
    return info.generation;
}

void record_fsync(struct recorder *recorder, uint64_t ino)
{
    if (!enter(recorder))
        return;
    recorder->generation = generation_of(recorder->fs);
    if (name_index_has(&recorder->script.names, ino))
        script_emit(&recorder->script, (struct op){OP_FSYNC, script_path(&recorder->script, ino)});
    else
        script_emit(&recorder->script, (struct op){OP_SYNC});
    leave(recorder);
}

void record_maintenance(struct recorder *recorder)
{
    if (!enter(recorder))
        return;
    uint64_t generation = generation_of(recorder->fs);
    if (generation != recorder->generation && recorder->script.has_changes)
        script_emit(&recorder->script, (struct op){OP_SYNC});
    recorder->generation = generation;
    script_flush(&recorder->script);
    leave(recorder);
}

static void recorder_free(struct recorder *recorder)
{
    script_free(&recorder->script);
    pthread_mutex_destroy(&recorder->lock);
    free(recorder);
}

/* Stands for one commit of one volume, without giving the key away. */
static uint64_t state_of(struct script *script, uint64_t generation)
{
    uint64_t state, facts[] = {0, generation, script->anonymize}; /* no name starts with a NUL */
    hmac_sha256_update(&script->key, sizeof facts, (const uint8_t *)facts);
    hmac_sha256_digest(&script->key, sizeof state, (uint8_t *)&state);
    return state;
}

static int begin(struct recorder *recorder)
{
    const struct recorder_options *options = &recorder->options;
    struct script *script = &recorder->script;
    struct buddyfs_info info;
    buddyfs_info(recorder->fs, &info);
    recorder->generation = info.generation;
    hmac_sha256_set_key(&script->key, sizeof info.uuid, info.uuid);
    int result = tape_open(&script->tape, options->path, options->image,
                           state_of(script, options->generation));
    if (result < 0)
        return result;
    inventory_take(script, recorder->fs, result == 0);
    script_emit(script, (struct op){OP_REMOUNT});
    script_flush(script);
    return script->error;
}

int recorder_open(const struct recorder_options *options, struct buddyfs *fs,
                  struct recorder **opened)
{
    struct recorder *recorder = malloc(sizeof *recorder);
    if (!recorder)
        return -ENOMEM;
    *recorder = (struct recorder){*options,
                                  fs,
                                  PTHREAD_MUTEX_INITIALIZER,
                                  {.anonymize = options->anonymize, .tape.file = -1}};
    int error = begin(recorder);
    if (error)
        recorder_free(recorder);
    else
        *opened = recorder;
    return error;
}

void recorder_close(struct recorder *recorder, uint64_t generation)
{
    if (enter(recorder)) {
        script_finish(&recorder->script, state_of(&recorder->script, generation));
        leave(recorder);
    }
    if (recorder)
        recorder_free(recorder);
}
