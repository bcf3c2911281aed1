/*
 * Turns changes to inodes into the lines of a trace, and keeps the names as the trace has them.
 * After the first error nothing more is written, so that callers need not check each step.
 */
#ifndef FRAG_RECORD_SCRIPT_H
#define FRAG_RECORD_SCRIPT_H

#include "base/arith.h"
#include "frag/record/name_index.h"
#include "frag/record/tape.h"

#include <buddyfs/buddyfs.h>
#include <nettle/hmac.h>

struct script {
    bool anonymize;
    struct hmac_sha256_ctx key; /* for aliases: the volume's UUID, which no trace shows */
    int error;
    struct tape tape;
    struct name_index names;
    struct table stand_ins; /* the inodes that have a name only in the trace */
    struct buffer path, new_path;
    bool has_changes; /* since the last sync */

    /* A create or a write that the next write may lengthen. Its path is in `path`. */
    struct op growing;
    uint64_t growing_ino;
};

/* A name in a directory, as the trace has it. */
struct place {
    uint64_t dir;
    char name[BUDDYFS_NAME_MAX + 1];
};

/* Gives the name its alias, if names are replaced. */
struct place script_place(struct script *script, uint64_t dir, const char *name);

/* A name for a file that is open and has none, or with 0, for the moment of an exchange. */
struct place script_stand_in(uint64_t ino);

/* Keeps `error`, unless there has been one before. */
void script_check(struct script *script, int error);

/* Valid until the next call. A file without a name gets its stand-in. */
const char *script_path(struct script *script, uint64_t ino);

void script_emit(struct script *script, struct op op);

/* Traces have no special files, so those become empty ones. */
void script_make(struct script *script, const struct place *place, const struct buddyfs_stat *made);

void script_link(struct script *script, uint64_t ino, const struct place *place);
void script_move(struct script *script, const struct place *from, const struct place *to);
void script_remove(struct script *script, const struct place *place);
void script_remove_stand_in(struct script *script, uint64_t ino);
void script_write(struct script *script, uint64_t ino, struct run bytes);
void script_copy(struct script *script, uint64_t from, uint64_t from_offset, uint64_t to,
                 struct run bytes);

/* Writes the lines out, but for one that may still grow. */
void script_flush(struct script *script);

/* Removes the stand-ins that are left, and ends the tape. */
void script_finish(struct script *script, uint64_t state);

void script_free(struct script *script);

#endif
