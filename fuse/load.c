#include "load.h"

#include <stdio.h>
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

/* The count is the whole machine's, so it is held against all cores and not just our own. */
bool load_is_crowded(void)
{
    FILE *file = fopen("/proc/loadavg", "re");
    if (!file)
        return false;
    char line[128];
    long runnable = fgets(line, sizeof line, file) ? load_runnable(line) : 0;
    fclose(file);
    return runnable > sysconf(_SC_NPROCESSORS_ONLN);
}
