#include "loop/load.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* They stand before the slash: "0.18 0.08 0.03 2/345 2335". */
long load_runnable(const char *line)
{
    const char *slash = strchr(line, '/');
    const char *space = slash ? memrchr(line, ' ', (size_t)(slash - line)) : NULL;
    return space ? strtol(space, NULL, 10) : 0;
}

/* The count is the whole machine's, so it is compared with all cores and not just our own. */
bool load_is_crowded(const void *arg)
{
    const struct load *load = arg;
    char line[128] = "";
    return pread(load->file, line, sizeof line - 1, 0) > 0 && load_runnable(line) > load->cores;
}
