#include "powercut.h"

#include "base/arith.h"
#include "base/bytes.h"
#include "base/random.h"
#include "fixture.h"
#include "heap.h"
#include "layer.h"

struct event {
    enum {
        WRITE,
        FLUSH,
        RESIZE
    } kind;
    uint64_t offset;
    uint64_t size; /* of the data, or of the device after a resize */
    uint8_t *data;
};

struct recorder {
    struct device device;
    struct device *base, *current;
    struct event *events;
    size_t count, capacity;
    struct runs in_flight;
};

static void note(struct recorder *recorder, struct event event)
{
    if (recorder->count == recorder->capacity) {
        recorder->capacity = 2 * recorder->capacity + 16;
        recorder->events = heap_resize(recorder->events, recorder->capacity, sizeof event);
    }
    recorder->events[recorder->count++] = event;
}

static int recorder_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    return device_read(((struct recorder *)device)->current, offset, data, size);
}

static int recorder_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    struct recorder *recorder = (struct recorder *)device;
    note(recorder, (struct event){WRITE, offset, size, heap_copy(data, size)});
    return device_write(recorder->current, offset, data, size);
}

static int recorder_flush(struct device *device)
{
    note((struct recorder *)device, (struct event){FLUSH});
    return 0;
}

/* A discard, too, can happen in part. */
static int recorder_discard(struct device *device, uint64_t offset, uint64_t size)
{
    void *zeros = heap_zeros(size);
    int rc = recorder_write(device, offset, zeros, size);
    free(zeros);
    return rc < 0 ? rc : DISCARDED_TO_ZEROS;
}

static int recorder_resize(struct device *device, uint64_t from, uint64_t to)
{
    struct recorder *recorder = (struct recorder *)device;
    int rc = device_resize(recorder->current, from, to);
    if (device->size != recorder->current->size)
        note(recorder, (struct event){RESIZE, .size = recorder->current->size});
    device->size = recorder->current->size;
    return rc;
}

static void recorder_close(struct device *device)
{
    struct recorder *recorder = (struct recorder *)device;
    for (size_t i = 0; i < recorder->count; i++)
        free(recorder->events[i].data);
    free(recorder->events);
    runs_clear(&recorder->in_flight);
    device_close(recorder->current);
    free(recorder);
}

/* As a file is, whose growth a cut has ended early. */
static bool recorder_is_open_ended(struct device *device, uint64_t size)
{
    size_t length = excess(device->size, size);
    void *rest = heap_resize(NULL, length + 1, 1);
    bool is_blank =
        !length || (device_read(device, size, rest, length) == 0 && bytes_are_zero(rest, length));
    free(rest);
    return is_blank;
}

struct device *powercut_record(struct device *base)
{
    static const struct device_ops ops = {recorder_read,
                                          recorder_write,
                                          recorder_flush,
                                          recorder_resize,
                                          recorder_close,
                                          recorder_discard,
                                          .is_open_ended = recorder_is_open_ended};
    struct recorder *recorder = heap_zeros(sizeof *recorder);
    *recorder = (struct recorder){{&ops, base->size}, base, layer_open(base)};
    return &recorder->device;
}

size_t powercut_position(const struct device *recorder)
{
    return ((const struct recorder *)recorder)->count;
}

const struct runs *powercut_in_flight(const struct device *image)
{
    return &((const struct recorder *)image)->in_flight;
}

static void note_in_flight(struct runs *sectors, const struct event *events, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint64_t first = events[i].offset / POWERCUT_NOISY_SECTOR;
        uint64_t end = divide_up(events[i].offset + events[i].size, POWERCUT_NOISY_SECTOR);
        if (events[i].kind == WRITE)
            assert_ok(runs_add(sectors, (struct run){first, end - first}));
    }
    assert_ok(runs_unite(sectors, NULL));
}

/* A write beyond the end fails, and is lost along with the resize that it needed. */
static void replay(struct device *device, const struct event *event)
{
    if (event->kind == WRITE)
        (void)device_write(device, event->offset, event->data, event->size);
    else if (event->kind == RESIZE)
        (void)device_resize(device, device->size, event->size);
}

static void replay_torn(struct device *device, const struct event *event, struct random *random,
                        unsigned eighths_kept)
{
    for (uint64_t done = 0, part; done < event->size; done += part) {
        uint64_t offset = event->offset + done;
        part = min64(event->size - done, POWERCUT_SECTOR - offset % POWERCUT_SECTOR);
        if (random_below(random, 8) < eighths_kept)
            (void)device_write(device, offset, event->data + done, part);
    }
}

/* The patterns that chance alone would seldom give come first. */
enum loss {
    KEEP_ALL,
    KEEP_LAST,
    LOSE_ONE,
    LOSE_WRITES,
    LOSE_SECTORS,
    LOSE_FEW_SECTORS,
    LOSSES
};

static void replay_some(struct device *device, const struct event *events, size_t count,
                        struct random *random)
{
    enum loss loss = (enum loss)random_below(random, LOSSES);
    size_t chosen = count ? random_below(random, count) : 0;
    unsigned eighths_kept = loss == LOSE_FEW_SECTORS ? 7 : (unsigned)random_between(random, 1, 6);
    for (size_t i = 0; i < count; i++) {
        if (loss >= LOSE_SECTORS && events[i].kind == WRITE)
            replay_torn(device, &events[i], random, eighths_kept);
        else if (loss == KEEP_ALL || (loss == KEEP_LAST && i + 1 == count) ||
                 (loss == LOSE_ONE && i != chosen) ||
                 (loss >= LOSE_WRITES && random_below(random, 2)))
            replay(device, &events[i]);
    }
}

struct exploration {
    const struct event *events;
    struct powercut_plan plan;
    powercut_check *check;
    void *arg;
    struct random random;
    struct device *durable; /* has the events before `flushed` */
    size_t flushed;
};

static bool cut_at(struct exploration *exploration, size_t position)
{
    const struct event *unflushed = exploration->events + exploration->flushed;
    size_t count = position - exploration->flushed;
    struct device *left = layer_open(exploration->durable);
    if (!exploration->plan.killed)
        replay_some(left, unflushed, count, &exploration->random);
    struct device *image = powercut_record(left);
    note_in_flight(&((struct recorder *)image)->in_flight, unflushed, count);
    for (size_t i = 0; exploration->plan.killed && i < count; i++)
        replay(image, &unflushed[i]);
    bool passed = exploration->check(exploration->arg, image, position);
    device_close(image);
    device_close(left);
    return passed;
}

uint64_t powercut_explore(struct device *recorder, struct powercut_plan plan, powercut_check *check,
                          void *arg)
{
    static const struct event none;
    const struct recorder *log = (struct recorder *)recorder;
    const struct event *events = log->count ? log->events : &none;
    struct exploration exploration = {events, plan, check, arg, {plan.seed}, layer_open(log->base)};
    uint64_t states = 0;
    bool passed = true;
    for (size_t end = 0; passed && end <= log->count; end++) {
        if (end < log->count && events[end].kind != FLUSH)
            continue;
        /* With nothing unflushed, all cuts leave the same. */
        unsigned cuts = end > exploration.flushed ? plan.cuts : 1;
        for (unsigned cut = 0; passed && cut < cuts; cut++, states++)
            passed = cut_at(&exploration,
                            cut ? random_between(&exploration.random, exploration.flushed + 1, end)
                                : end);
        for (size_t i = exploration.flushed; i < end; i++)
            replay(exploration.durable, &events[i]);
        exploration.flushed = end + 1;
    }
    device_close(exploration.durable);
    return states;
}
