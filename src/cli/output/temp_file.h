/* Temporary files that a signal does not leave behind. Only one can be open at a time. */
#ifndef CLI_OUTPUT_TEMP_FILE_H
#define CLI_OUTPUT_TEMP_FILE_H

#include "transfer/host/temp_file.h"

temp_file_hook cli_remove_at_exit;

static inline int temp_file_open(struct temp_file *temp, const char *path)
{
    return temp_file_start(temp, path, cli_remove_at_exit);
}

#endif
