/* Puts entries into a volume, as unpacking them in a chroot would. */
#ifndef TRANSFER_VOLUME_IMPORTER_H
#define TRANSFER_VOLUME_IMPORTER_H

#include "base/array.h"
#include "fs/whole/build.h"
#include "transfer/overrides.h"
#include "transfer/source.h"
#include "transfer/volume/update.h"
#include "transfer/volume/whiteout.h"

struct importer {
    struct buddyfs *fs;
    const struct overrides *overrides;
    const char *const *excluded_xattrs; /* patterns, up to a NULL; may be NULL */
    const char *const *excludes;        /* the same for paths, where no walk has left them out */
    struct update *update;     /* NULL in a build; else files that are there already are kept */
    uint64_t stored, replaced; /* bytes of content, and how many of them a later entry undid */

    /* Private. */
    const struct source *source; /* takes the warnings; may be NULL */
    uint64_t top;                /* where its paths start; 0 for the root */
    const char *at;
    bool is_layer;
    struct layer layer;
    ARRAY(uint64_t) filled;      /* the tops of the sources, if it prunes */
    ARRAY(uint64_t) directories; /* the open one at each depth */
    struct buffer parent_path;   /* the last one that was followed from the root */
    uint64_t parent;             /* where it led; 0 once that is in doubt */
    uint64_t file;               /* takes the content that comes next; 0 to drop it */
    struct buffer why;
};

/* These return 0 or a negative errno value, which is for importer_strerror(). */

/*
 * The entries that follow come from this source, and go below the directory `at`, which is made if
 * it is missing. With `is_layer`, they are those of a container layer, whiteouts included.
 */
int importer_begin(struct importer *importer, const struct source *source, const char *at,
                   bool is_layer);

/* Follows the last entry of a source that was read to its end. */
int importer_complete(struct importer *importer);

/* For an update that prunes: removes all that the sources lack, below where they went. */
int importer_prune(struct importer *importer);

/* Entries are plain again, and start at the root. */
void importer_end(struct importer *importer);

/* Adds an entry, in place of what has its name. Missing parents are made. */
int importer_add(struct importer *importer, const struct file_entry *entry);

/* As importer_add(), with the attributes just as they are given. */
int importer_add_exactly(struct importer *importer, const struct file_entry *entry);

/* Stores part of the last entry's content. */
int importer_store(struct importer *importer, const struct build_piece *piece);

/* The cause of the error that the importer has just given. */
const char *importer_strerror(const struct importer *importer, int error);

void importer_free(struct importer *importer);

#endif
