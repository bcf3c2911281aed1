/* A survey records where the files of a tree lie, and what else the volume holds. */
#ifndef LAB_SURVEY_H
#define LAB_SURVEY_H

#include "fs/layout.h"
#include "lab/watch.h"

/* In bytes. Pieces that follow each other both in the file and on the device are joined. */
struct survey_extent {
    uint64_t logical, physical;
    uint64_t length; /* on the device, in whole blocks */
};

/* A name in a folder. Folder 0 is the top, and its own parent. */
struct survey_name {
    size_t folder;
    size_t text; /* in the survey's `text` */
};

/* A regular file that is not empty. */
struct survey_file {
    struct survey_name name;
    uint64_t size;
    uint64_t allocated; /* the sum of its extents' lengths */
    uint64_t unused;    /* bytes of those that lie past its end */
    size_t first_extent, extents;
    uint64_t runs; /* physically contiguous ones; 1 if it has no blocks */
    bool is_inline, compressed;
};

struct survey {
    /* The caller sets these, and zeroes the rest. */
    bool sizes_only;    /* look for no extents and no layout */
    struct watch watch; /* counts files */

    bool is_buddyfs;
    struct buddyfs_info
        volume;            /* the blocks and their size; of BuddyFS also the allocator's rules */
    bool knows_free_space; /* if not, the layout shows only the surveyed files */
    struct layout layout;

    ARRAY(struct survey_file) files; /* in directory order */
    ARRAY(struct survey_extent) extents;
    ARRAY(struct survey_name) folders;
    ARRAY(char) text;

    /* Files and folders that could not be read are left out. */
    uint64_t skipped;
    struct survey_name first_skipped;
    int first_error;

    /* While it is being made. */
    size_t folder;
    uint64_t logical_end;
};

/* Surveys an open volume, which it commits. */
int survey_volume(struct survey *survey, struct buddyfs *fs);

/*
 * Surveys the tree below an open directory, without following links or leaving its filesystem.
 * -EOPNOTSUPP: the filesystem does not tell where files lie.
 */
int survey_directory(struct survey *survey, int directory);

void survey_free(struct survey *survey);

/* The path from the top, which is "/", to be freed. NULL if memory ran out. */
char *survey_path(const struct survey *survey, struct survey_name name);

/* An extent and its file. */
struct survey_piece {
    uint64_t start, count; /* blocks */
    size_t file;
};

/* All extents in address order, to be freed. NULL if memory ran out. */
struct survey_piece *survey_pieces(const struct survey *survey);

/* For the two surveyors. The first call is survey_enter() for the top, with the name "". */

int survey_enter(struct survey *survey, const char *name);
void survey_leave(struct survey *survey);
int survey_add_file(struct survey *survey, const char *name, uint64_t size);

/* Adds to the last file, in the order of the file. */
int survey_add_extent(struct survey *survey, const struct buddyfs_extent *extent);

/* Takes the last file back. */
void survey_drop_file(struct survey *survey);

/* Notes an entry that could not be read, or with the name "" the folder itself. */
int survey_skip(struct survey *survey, const char *name, int error);

#endif
