#include "disk/runs.h"

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>

static bool join(struct run *into, struct run run)
{
    if (run_end(*into) != run.start && run_end(run) != into->start)
        return false;
    *into = (struct run){min64(into->start, run.start), into->count + run.count};
    return true;
}

static int append(struct runs *runs, struct run run)
{
    if (runs->count == runs->capacity) {
        size_t capacity = runs->capacity ? 2 * runs->capacity : 64;
        struct run *grown = realloc(runs->run, capacity * sizeof *grown);
        if (!grown)
            return -ENOMEM;
        runs->run = grown;
        runs->capacity = capacity;
    }
    runs->run[runs->count++] = run;
    return 0;
}

int runs_add(struct runs *runs, struct run run)
{
    if (!run.count)
        return 0;
    int rc = runs->count && join(&runs->run[runs->count - 1], run) ? 0 : append(runs, run);
    if (rc == 0)
        runs->blocks += run.count;
    return rc;
}

static int by_start(const void *left, const void *right)
{
    const struct run *a = left, *b = right;
    return (a->start > b->start) - (a->start < b->start);
}

void runs_sort(struct runs *runs)
{
    if (!runs->count)
        return;
    qsort(runs->run, runs->count, sizeof *runs->run, by_start);
    size_t last = 0;
    for (size_t i = 1; i < runs->count; i++)
        if (!join(&runs->run[last], runs->run[i]))
            runs->run[++last] = runs->run[i];
    runs->count = last + 1;
}

void runs_clear(struct runs *runs)
{
    free(runs->run);
    *runs = (struct runs){0};
}
