/*
 * Writes what is done to an open volume as a trace, which begins by making the files that are
 * there.
 *
 * A server reports each change after it has succeeded and before it answers. The kernel's locks
 * then keep changes that depend on each other in order. Any thread may report, a NULL recorder
 * ignores all reports, and no report can fail: an error only ends the recording.
 */
#ifndef FRAG_RECORD_RECORDER_H
#define FRAG_RECORD_RECORDER_H

#include "base/arith.h"

#include <buddyfs/buddyfs.h>

struct recorder;

struct recorder_options {
    const char *path;
    int image;           /* the descriptor of the volume's file or device */
    uint64_t generation; /* that the volume had before it was opened */
    bool anonymize;
    void (*stopped)(void *arg, int error); /* called once at most, and not by recorder_open() */
    void *arg;
};

/* Errors as for tape_open() and tape_flush(), and -EIO for a damaged tree. */
int recorder_open(const struct recorder_options *options, struct buddyfs *fs,
                  struct recorder **opened);

/* Comes after the volume is closed. The next recording goes on if it finds this generation. */
void recorder_close(struct recorder *recorder, uint64_t generation);

/* Names */
void record_make(struct recorder *recorder, uint64_t dir, const char *name,
                 const struct buddyfs_stat *made);
void record_link(struct recorder *recorder, uint64_t ino, uint64_t dir, const char *name);
void record_remove(struct recorder *recorder, uint64_t dir, const char *name);
void record_rename(struct recorder *recorder, uint64_t from_dir, const char *from_name,
                   uint64_t to_dir, const char *to_name, unsigned flags);

/* A hold has ended, which may have been the end of a file without a name. */
void record_release(struct recorder *recorder, uint64_t ino);

/* Content */
void record_write(struct recorder *recorder, uint64_t ino, struct run bytes);
void record_truncate(struct recorder *recorder, uint64_t ino, uint64_t size);
void record_allocate(struct recorder *recorder, uint64_t ino, unsigned mode, struct run bytes);
void record_copy(struct recorder *recorder, uint64_t from, uint64_t from_offset, uint64_t to,
                 struct run bytes);

/* Durability */
void record_fsync(struct recorder *recorder, uint64_t ino);

/* Follows the volume's timed work: notes a commit that this has made, and writes the trace out. */
void record_maintenance(struct recorder *recorder);

#endif
