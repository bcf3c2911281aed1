#include "base/runs.h"

#include "base/array.h"

static bool join(struct run *into, struct run run)
{
    if (run_end(*into) != run.start && run_end(run) != into->start)
        return false;
    *into = (struct run){min64(into->start, run.start), into->count + run.count};
    return true;
}

int runs_add(struct runs *runs, struct run run)
{
    if (!run.count)
        return 0;
    if (!runs->count || !join(&runs->run[runs->count - 1], run)) {
        struct run *added = array_extend(&runs->run, &runs->count, &runs->capacity, sizeof run, 1);
        if (!added)
            return -ENOMEM;
        *added = run;
    }
    runs->blocks += run.count;
    return 0;
}

static int by_start(const void *left, const void *right)
{
    const struct run *a = left, *b = right;
    return ORDER(a->start, b->start);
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

int runs_unite(struct runs *runs, struct runs *shared)
{
    size_t count = 0;
    int rc = 0;
    runs_sort(runs);
    runs->blocks = 0;
    for (size_t i = 0; i < runs->count; i++) {
        struct run run = runs->run[i];
        uint64_t reached = count ? run_end(runs->run[count - 1]) : 0;
        uint64_t added = excess(run_end(run), max64(reached, run.start));
        if (shared && rc == 0)
            rc = runs_add(shared, (struct run){run.start, run.count - added});
        if (count && run.start <= reached)
            runs->run[count - 1].count += added;
        else
            runs->run[count++] = run;
        runs->blocks += added;
    }
    runs->count = count;
    return rc;
}

bool runs_next_gap(const struct runs *runs, size_t *cursor, struct run *rest, struct run *gap)
{
    uint64_t at = rest->start, end = run_end(*rest);
    for (; at < end && *cursor < runs->count && runs->run[*cursor].start <= at; ++*cursor) {
        at = max64(at, run_end(runs->run[*cursor]));
        if (at > end)
            break;
    }
    if (at >= end)
        return false;
    uint64_t stop = *cursor < runs->count ? min64(end, runs->run[*cursor].start) : end;
    *gap = (struct run){at, stop - at};
    *rest = (struct run){stop, end - stop};
    return true;
}

struct run runs_next(const struct runs *runs, uint64_t block)
{
    size_t low = 0, high = runs->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (run_end(runs->run[middle]) <= block)
            low = middle + 1;
        else
            high = middle;
    }
    return low < runs->count ? runs->run[low] : (struct run){UINT64_MAX};
}

void runs_clear(struct runs *runs)
{
    free(runs->run);
    *runs = (struct runs){0};
}
