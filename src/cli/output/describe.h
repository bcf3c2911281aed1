/* A file's attributes in words and in JSON. */
#ifndef CLI_OUTPUT_DESCRIBE_H
#define CLI_OUTPUT_DESCRIBE_H

#include "cli/output/json.h"
#include "transfer/source.h"

struct description {
    char text[64];
};

/* "file", "directory", "symlink", "char", "block", "fifo" or "socket". */
const char *describe_type(uint32_t mode);

/* Such as "drwxr-xr-x". */
struct description describe_mode(uint32_t mode);

/* In UTC, to the minute or to the nanosecond. */
struct description describe_time(struct buddyfs_time time, bool exact);

/* The entry as a JSON object, under the name `path`. */
json_t *describe_json(const struct file_entry *entry, const char *path);

#endif
