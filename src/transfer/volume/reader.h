/* A file or a tree of a volume, as a source. It trusts nothing, and reads on past damage. */
#ifndef TRANSFER_VOLUME_READER_H
#define TRANSFER_VOLUME_READER_H

#include "fs/versions/naming.h"
#include "transfer/source.h"

struct volume_reader_options {
    uint64_t root;
    const char *const *excludes; /* see struct walk */
    const char *excludes_base;
    /* If not NULL, only these paths, up to a NULL, and the directories on the way to them. */
    const char *const *only;
    /* If not NULL, only what layer_select() has listed, with its whiteouts as empty files. */
    const place_list *layer;
    bool listing;  /* no extended attributes, and no search for hard links */
    bool no_links; /* each name is a file of its own */
    bool salvage;  /* entries that cannot be read are taken from their backups */
};

/* NULL if memory ran out. */
struct source *volume_reader_open(struct buddyfs *fs, const char *label,
                                  struct volume_reader_options options);

/* Passes over the content of the directory that was just given. There is no SOURCE_LEAVE for it. */
void volume_reader_prune(struct source *source);

/* The file that was just given was not saved, so its next name is to come as a file, not a link. */
void volume_reader_forget(struct source *source);

#endif
