/* Promise 5: the first call to the device or for memory fails, then the second, and so on. */
#include "fixture.h"
#include "fs/volume/atomic.h"
#include "heap.h"
#include "history.h"
#include "journal/area.h"
#include "powercut.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#define WARM_UP_STEPS 160
#define STEPS 24

enum call {
    CALL_READ,
    CALL_WRITE,
    CALL_MEMORY
}; /* flushes and resizes count as writes */

static struct {
    enum call call;
    uint64_t calls_left;
    int error;
    bool armed, struck;
    bool blanking; /* a journal, which is not begun if the host has no room for it */
    bool harmless;
} fault;

static bool strikes(enum call call)
{
    if (!fault.armed || fault.struck || call != fault.call)
        return false;
    fault.struck = fault.calls_left-- == 0;
    fault.harmless = fault.blanking && fault.error == -ENOSPC;
    return fault.struck;
}

static bool strikes_memory(void)
{
    return strikes(CALL_MEMORY);
}

typedef int blanking(struct device *device, const struct stamp *stamp);
blanking real_blank __asm__("__real_area_blank");
blanking watched_blank __asm__("__wrap_area_blank");

int watched_blank(struct device *device, const struct stamp *stamp)
{
    fault.blanking = true;
    int rc = real_blank(device, stamp);
    fault.blanking = false;
    return rc;
}

static struct device_ops recording;
static size_t position_at_failure;

static int faulty_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    if (!strikes(CALL_READ))
        return recording.read(device, offset, data, size);
    memset(data, 0xbd, size);
    return fault.error;
}

static int fail_at(struct device *device)
{
    position_at_failure = powercut_position(device);
    return fault.error;
}

/* A write that fails has reached half of its sectors. */
static int faulty_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    if (!strikes(CALL_WRITE))
        return recording.write(device, offset, data, size);
    assert_ok(recording.write(device, offset, data, align_down(size / 2, POWERCUT_SECTOR)));
    return fail_at(device);
}

static int faulty_flush(struct device *device)
{
    return strikes(CALL_WRITE) ? fail_at(device) : recording.flush(device);
}

static struct device *faulty_recorder(struct device *base)
{
    static struct device_ops ops;
    struct device *recorder = powercut_record(base);
    ops = recording = *recorder->ops;
    ops.read = faulty_read;
    ops.write = faulty_write;
    ops.flush = faulty_flush;
    recorder->ops = &ops;
    return recorder;
}

static void require(const struct workload *work, bool passed, const char *why)
{
    struct verdict verdict;
    verdict_reject(&verdict, "%s", why);
    workload_require(work, passed, &verdict);
}

static bool write_has_failed(void)
{
    return fault.struck && fault.call == CALL_WRITE && !fault.harmless;
}

/* A read can start a commit, for its access time, and has succeeded whatever becomes of that. */
static void expect_write_failure_reported(const struct workload *work)
{
    bool reading = strcmp(work->operation, "read") == 0;
    require(work, work->error == fault.error || reading, "the error did not reach the caller");
    if (!work->fs)
        return;
    require(work, buddyfs_commit(work->fs) == fault.error, "a commit does not repeat the error");
    ssize_t next = buddyfs_write(work->fs, MODEL_SCRATCH, 0, "x", 1);
    require(work, next == fault.error || (next == -EROFS && work->error == fault.error),
            "the next change does not give the error that a read has kept");
    require(work, buddyfs_write(work->fs, MODEL_SCRATCH, 0, "x", 1) == -EROFS, "not read-only");
}

/* The step that met the fault may have happened, or not, or in part if it was a write. */
static void wind_up(struct workload *work, struct history *history)
{
    if (write_has_failed())
        expect_write_failure_reported(work);
    history_add(history, work, work->device);
    if (!work->fs)
        return;
    struct verdict verdict;
    struct expectation either = {&history->models[history->count - 2], 2};
    /* The history has only the base of an atomic change. */
    if (!volume_is_atomic(work->fs) && !work->leapt)
        workload_require(work, compare_readable(work->fs, &either, &verdict), &verdict);
    /* Closing abandons an atomic change, so a failure has lost nothing more. */
    bool writable = fixture_info(work->fs).writable, atomic = volume_is_atomic(work->fs);
    require(work, (buddyfs_close(work->fs) == 0) == (writable || atomic),
            "close gives the wrong result");
    work->fs = NULL;
    history_drop_last(history);
    if (writable)
        history_acknowledge(history, history->count - 1, work->device);
    history_add(history, work, work->device);
}

static bool judge_at_end(void *arg, struct device *image, size_t position)
{
    const struct history *history = ((struct inquiry *)arg)->history;
    return position < history->moments[history->count - 1].position ||
           history_judge(arg, image, position);
}

static void run_until_fault(struct workload *work, struct history *history)
{
    do {
        history_add(history, work, work->device);
        fault.armed = true;
        (!work->steps ? workload_open : work->steps < STEPS ? workload_step : workload_close)(work);
        fault.armed = false;
    } while (work->fs && !work->error && !write_has_failed());
}

/* Goes on from where `before` has stopped. */
static void try_fault(const struct workload *before, uint64_t number)
{
    struct workload work;
    struct history history = {0};
    struct inquiry inquiry = {&history, &before->setup};
    workload_init(&work, &before->setup, faulty_recorder(before->device));
    model_free(work.model);
    model_copy(work.model, before->model);
    work.random = before->random;
    work.fault = &fault.struck;
    fault.calls_left = number;
    fault.struck = false;
    run_until_fault(&work, &history);
    require(&work, !fault.struck || !fault.harmless || !work.error, "a journal was insisted on");
    wind_up(&work, &history);
    require(&work, !write_has_failed() || powercut_position(work.device) == position_at_failure,
            "it went on writing");
    powercut_explore(work.device, (struct powercut_plan){number, 1}, judge_at_end, &inquiry);
    require(&work, inquiry.states > 0, "nothing was judged");
    workload_require(&work, !inquiry.failed, &inquiry.verdict);
    history_free(&history);
    device_close(work.device);
    workload_free(&work);
}

/* Leaves a volume in use, with orphans and marks for the next writer. */
static void warm_up(struct workload *work, uint64_t seed)
{
    struct setup setup = setup_choose(seed, seed % 2 ? 24 * KIB : 192 * KIB);
    setup.snapshots = seed % 4 == 3;
    workload_init(work, &setup, setup_format(&setup));
    workload_prepare(work->device);
    workload_open(work);
    while (work->steps < WARM_UP_STEPS)
        workload_step(work);
    assert_ok(buddyfs_commit(work->fs));
    volume_abandon(work->fs);
    work->fs = NULL;
    model_drop_holds(work->model);
    workload_follow_base(work);
}

static void sweep(enum call call, struct seeds seeds)
{
    uint64_t faults = 0;
    for (uint64_t seed = seeds.first; seed < seeds.end; seed++) {
        struct workload before;
        warm_up(&before, seed);
        fault.call = call;
        /* The host of a sparse image can run full. */
        fault.error = call == CALL_WRITE && seed % 2 ? -ENOSPC : -EIO;
        uint64_t number = 0;
        do
            try_fault(&before, number++);
        while (fault.struck);
        faults += number - 1;
        device_close(before.device);
        workload_free(&before);
    }
    print_message("%" PRIu64 " faults\n", faults);
    assert_true(faults > 0);
}

static void each_write_and_flush_can_fail(void **state)
{
    (void)state;
    sweep(CALL_WRITE, setup_seeds(33, 400));
    /* Calls whose reads start a commit: a copy, one that is then refused, and a defrag. */
    sweep(CALL_WRITE, (struct seeds){90, 91});
    sweep(CALL_WRITE, (struct seeds){189, 190});
    sweep(CALL_WRITE, (struct seeds){373, 374});
}

static void each_read_can_fail(void **state)
{
    (void)state;
    sweep(CALL_READ, setup_seeds(66, 400));
}

static void each_allocation_can_fail(void **state)
{
    (void)state;
    heap_refuses = strikes_memory;
    sweep(CALL_MEMORY, setup_seeds(44, 400));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_write_and_flush_can_fail),
        cmocka_unit_test(each_read_can_fail),
        cmocka_unit_test(each_allocation_can_fail),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
