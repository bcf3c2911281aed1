/* A binary heap of pending releases. */
#include "papers/calendar.h"

#include <math.h>

#include "base/array.h"

static void sift_up(struct calendar_entry *heap, size_t at, struct calendar_entry entry)
{
    for (; at > 0 && entry.due < heap[(at - 1) / 2].due; at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = entry;
}

int calendar_add(struct calendar *calendar, struct calendar_entry entry)
{
    if (!array_extend(&calendar->heap, &calendar->count, &calendar->capacity, sizeof entry, 1))
        return -ENOMEM;
    sift_up(calendar->heap, calendar->count - 1, entry);
    return 0;
}

double calendar_next(const struct calendar *calendar)
{
    return calendar->count ? calendar->heap[0].due : INFINITY;
}

/* The hole sinks to a leaf and the last entry rises from there, which seldom takes a step. */
struct calendar_entry calendar_take(struct calendar *calendar)
{
    struct calendar_entry *heap = calendar->heap, first = heap[0];
    size_t last = --calendar->count, hole = 0;
    for (size_t child = 1; child < last; child = 2 * hole + 1) {
        child += heap[child + 1].due < heap[child].due;
        heap[hole] = heap[child];
        hole = child;
    }
    if (hole < last)
        sift_up(heap, hole, heap[last]);
    return first;
}

void calendar_free(struct calendar *calendar)
{
    free(calendar->heap);
    *calendar = (struct calendar){0};
}
