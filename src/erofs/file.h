/* All that the index needs to know of one inode. One structure serves for many in turn. */
#ifndef EROFS_FILE_H
#define EROFS_FILE_H

#include "base/array.h"

#include <buddyfs/buddyfs.h>

typedef ARRAY(uint8_t) erofs_bytes;

/* Content that lies in adjacent blocks of the device. What no span covers is zeros. */
struct erofs_span {
    uint64_t offset, length; /* in the file, in bytes; it starts with a block */
    uint64_t block;
    bool dirty_tail; /* its last block holds something other than zeros behind it */
};

struct erofs_entry {
    uint64_t ino;
    uint32_t type; /* the S_IFMT bits */
    uint32_t name_length;
    union {
        size_t name_at; /* in `names`, while that can still move */
        const uint8_t *name;
    };
};

struct erofs_attributes {
    uint64_t ino, parent; /* only a directory has a parent */
    uint64_t size;        /* not of a directory */
    uint32_t mode, nlink, uid, gid, major, minor;
    struct buddyfs_time mtime;
};

/* Starts as all zeros. */
struct erofs_file {
    struct erofs_attributes is;
    erofs_bytes xattrs, user_xattrs; /* encoded; the second kind is the first to be left out */
    erofs_bytes head;                /* content from offset 0 on that is in no block */
    ARRAY(struct erofs_span) spans;
    ARRAY(struct erofs_entry) entries;
    erofs_bytes names;
    uint64_t omitted; /* attributes that EROFS cannot hold */
};

/* Forgets the last inode. This and the next five give 0 or -ENOMEM. */
int erofs_file_begin(struct erofs_file *file, struct erofs_attributes is);

int erofs_file_add_xattr(struct erofs_file *file, const char *name, size_t name_length,
                         const void *value, size_t size);
int erofs_file_add_entry(struct erofs_file *file, uint64_t ino, uint32_t type, const char *name);

/* Content comes in the order of its offsets. What lies past the file's size is ignored. */
int erofs_file_add_head(struct erofs_file *file, const void *data, size_t size);
int erofs_file_add_span(struct erofs_file *file, struct erofs_span span);

/* Sorts the entries, and leaves all attributes in `xattrs`. */
int erofs_file_end(struct erofs_file *file);

void erofs_file_free(struct erofs_file *file);

/* Appends `size` bytes, which may be none. 0 or -ENOMEM. */
int erofs_bytes_add(erofs_bytes *bytes, const void *data, size_t size);

#endif
