/*
 * The worker pool.
 *
 * Handing a request to another thread costs more than serving it. So one worker at a time, the
 * listener, waits on /dev/fuse and serves what it reads; the others sleep in epoll, where the
 * device is armed only while there is no listener. The listener gives up its role before a request
 * that is likely to be slow, and then nobody wakes unless another request really comes. For those
 * that turn out slow unannounced there is an alarm, which the listener puts off as long as requests
 * keep coming. When it rings, the main thread relieves the listener. An idle mount has no timer.
 */
#include "loop/loop.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/cores.h"
#include "loop/load.h"
#include "loop/spin.h"

#define ALARM_NS 10000000 /* less would ring for a listener that only waits for a core */
#define DRAIN_LOOK_MS 10
#define SLOW_NS 250000
#define SLOW_TWICE 0x3 /* once can be the scheduler's doing */
#define OPCODES 64
#define FORGET_DELAY 32 /* the kernel lets fewer requests than this overtake a FORGET */

/* A buffer is laid out so that the data of a WRITE starts on a page. */
#define PAGE ((size_t)4096)
#define REQUEST_OFFSET (PAGE - sizeof(struct fuse_in_header) - sizeof(struct fuse_write_in))
#define REPLY_OFFSET (2 * PAGE)
#define BUFFER_SIZE (REPLY_OFFSET + LOOP_MAX_TRANSFER)

struct worker {
    struct loop *loop;
    pthread_t thread;
    char *buffer;
    uint32_t opcode;    /* of its latest request, as the kernel sent it */
    bool serving, slow; /* under the loop's lock */
};

struct loop {
    struct fuse_session *session;
    struct loop_options options;
    int device, epoll;
    int stop_event, alarm;
    atomic_bool stopping;
    struct spin spin; /* the listener's */

    pthread_mutex_t intake; /* from reading a request until it is counted */
    atomic_uint_fast64_t taken;
    atomic_uint forgets; /* taken and not yet served */

    pthread_mutex_t lock; /* for all that follows */
    struct worker *listener;
    unsigned serving, slow; /* workers that are so */
    unsigned callbacks;     /* handlers that wait for the kernel, which may wait for a worker */
    uint8_t slow_history[OPCODES]; /* a bit for each recent request of a kind */
    uint64_t alarm_ns;
    bool draining;
    int error;
    unsigned worker_count;
    struct worker workers[];
};

static _Thread_local struct worker *this_worker;

static struct fuse_in_header *request_of(const struct worker *worker)
{
    return (struct fuse_in_header *)(worker->buffer + REQUEST_OFFSET);
}

static bool is_forget(const struct fuse_in_header *request)
{
    return request->opcode == FUSE_FORGET || request->opcode == FUSE_BATCH_FORGET;
}

static void stop(struct loop *loop, int error)
{
    pthread_mutex_lock(&loop->lock);
    if (!atomic_exchange(&loop->stopping, true))
        loop->error = error;
    pthread_mutex_unlock(&loop->lock);
    eventfd_write(loop->stop_event, 1);
}

/* The listener's role. The functions of this part are called under the lock. */

static void *worker_run(void *arg);

static int worker_start(struct loop *loop)
{
    struct worker *worker = &loop->workers[loop->worker_count];
    if (!worker->buffer)
        *worker = (struct worker){.loop = loop, .buffer = aligned_alloc(PAGE, BUFFER_SIZE)};
    int error =
        worker->buffer ? -pthread_create(&worker->thread, NULL, worker_run, worker) : -ENOMEM;
    loop->worker_count += !error;
    return error;
}

static void arm_device(struct loop *loop)
{
    struct epoll_event event = {.events = EPOLLONESHOT | EPOLLIN};
    if (epoll_ctl(loop->epoll, EPOLL_CTL_MOD, loop->device, &event) < 0)
        epoll_ctl(loop->epoll, EPOLL_CTL_ADD, loop->device, &event);
}

/* Asking for no events is not enough: FUSE names none when it wakes, so epoll would still look. */
static void disarm_device(struct loop *loop)
{
    epoll_ctl(loop->epoll, EPOLL_CTL_DEL, loop->device, NULL);
}

static void listener_resign(struct loop *loop)
{
    loop->listener = NULL;
    /* If no thread can be had, requests wait for the first worker to finish. */
    if (loop->serving == loop->worker_count && loop->worker_count < loop->options.max_threads &&
        !loop->stopping)
        worker_start(loop);
    arm_device(loop);
}

/* Not for every request, since that takes a system call. */
static void put_alarm_off(struct loop *loop, uint64_t now)
{
    if (now + ALARM_NS / 2 < loop->alarm_ns)
        return;
    loop->alarm_ns = now + ALARM_NS;
    timerfd_settime(loop->alarm, 0, &(struct itimerspec){.it_value.tv_nsec = ALARM_NS}, NULL);
}

static void mark_slow(struct worker *worker)
{
    struct loop *loop = worker->loop;
    loop->slow += !worker->slow;
    worker->slow = true;
    if (loop->listener == worker)
        listener_resign(loop);
}

/* Workers */

/* A rename is the one request that names a second directory, first in its arguments. */
static void rename_root(struct fuse_in_header *request, uint64_t root)
{
    uint64_t *other = (uint64_t *)(request + 1);
    if (request->nodeid == FUSE_ROOT_ID)
        request->nodeid = root;
    if ((request->opcode == FUSE_RENAME || request->opcode == FUSE_RENAME2) &&
        *other == FUSE_ROOT_ID)
        *other = root;
}

/* Returns 0, -EAGAIN if there is no request, or -ENODEV once the filesystem is unmounted. */
static int take_request(struct worker *worker)
{
    struct loop *loop = worker->loop;
    pthread_mutex_lock(&loop->intake);
    ssize_t size = read(loop->device, request_of(worker), BUFFER_SIZE - REQUEST_OFFSET);
    int error = size < 0 ? -errno : 0;
    if (!error) {
        worker->opcode = request_of(worker)->opcode;
        rename_root(request_of(worker), loop->options.root);
        loop->taken++;
        if (is_forget(request_of(worker)))
            loop->forgets++;
    }
    pthread_mutex_unlock(&loop->intake);
    return error == -EINTR || error == -ENOENT ? -EAGAIN : error;
}

static int await_request(struct worker *worker, bool may_spin)
{
    struct loop *loop = worker->loop;
    int error = -EAGAIN;
    for (bool again = may_spin && spin_begin(&loop->spin, worker->opcode, clock_ns()); again;) {
        error = take_request(worker);
        again = spin_continue(&loop->spin, clock_ns(), error != -EAGAIN);
    }
    if (error != -EAGAIN)
        return error;
    struct pollfd events[] = {{loop->device, POLLIN}, {loop->stop_event, POLLIN}};
    poll(events, sizeof events / sizeof *events, -1);
    return take_request(worker);
}

static void run_handler(struct worker *worker)
{
    struct loop *loop = worker->loop;
    struct fuse_in_header *request = request_of(worker);
    bool forget = is_forget(request);
    struct fuse_out_header refusal = {sizeof refusal, .unique = request->unique};
    if ((refusal.error = loop->options.before_request(loop->options.arg, request)) == 0)
        fuse_session_process_buf(loop->session,
                                 &(struct fuse_buf){.size = request->len, .mem = request});
    else if (write(loop->device, &refusal, sizeof refusal) < 0 && errno != ENOENT)
        stop(loop, errno == ENODEV ? 0 : -errno);
    if (forget)
        loop->forgets--;
}

/* Called under the lock, which it drops while the handler runs. */
static void serve_request(struct worker *worker)
{
    struct loop *loop = worker->loop;
    uint32_t opcode = worker->opcode;
    uint8_t *history = &loop->slow_history[opcode % OPCODES];
    uint64_t began = clock_ns();
    worker->serving = true;
    loop->serving++;
    /*
     * An fsync waits without a lock. Behind any other slow request, the next may have to wait.
     * Without the history, two readers of compressed files take 1.5 times as long.
     */
    bool is_sync = opcode == FUSE_FSYNC || opcode == FUSE_FSYNCDIR;
    if (opcode == FUSE_IOCTL || (!is_sync && (*history & SLOW_TWICE) == SLOW_TWICE))
        mark_slow(worker);
    else if (is_sync || loop->slow > 0)
        listener_resign(loop);
    else
        put_alarm_off(loop, began);
    pthread_mutex_unlock(&loop->lock);

    run_handler(worker);
    bool was_slow = clock_ns() - began > SLOW_NS;
    loop->options.after_request(loop->options.arg);

    pthread_mutex_lock(&loop->lock);
    *history = (uint8_t)(*history << 1 | was_slow);
    loop->serving--;
    loop->slow -= worker->slow;
    worker->serving = worker->slow = false;
    if (!loop->listener) {
        loop->listener = worker;
        disarm_device(loop);
    }
}

/* Becomes the listener if there is none, and serves requests for as long as it stays so. */
static int listen_and_serve(struct worker *worker)
{
    struct loop *loop = worker->loop;
    int error = 0;
    pthread_mutex_lock(&loop->lock);
    if (!loop->listener)
        loop->listener = worker;
    while (loop->listener == worker && !loop->stopping && (!error || error == -EAGAIN)) {
        bool may_spin = loop->serving == 0 && !error;
        pthread_mutex_unlock(&loop->lock);
        error = await_request(worker, may_spin);
        pthread_mutex_lock(&loop->lock);
        if (!error)
            serve_request(worker);
    }
    pthread_mutex_unlock(&loop->lock);
    return error == -EAGAIN ? 0 : error;
}

static void *worker_run(void *arg)
{
    struct worker *worker = this_worker = arg;
    struct loop *loop = worker->loop;
    while (!loop->stopping) {
        struct epoll_event event;
        int error = epoll_wait(loop->epoll, &event, 1, -1) < 0 ? -errno : listen_and_serve(worker);
        if (error && error != -EINTR)
            stop(loop, error == -ENODEV ? 0 : error);
    }
    return NULL;
}

/* The main thread */

static void answer_alarm(struct loop *loop)
{
    uint64_t rings;
    pthread_mutex_lock(&loop->lock);
    /* There is nothing to read if it has been put off meanwhile. */
    if (read(loop->alarm, &rings, sizeof rings) > 0 && loop->listener && loop->listener->serving)
        mark_slow(loop->listener);
    pthread_mutex_unlock(&loop->lock);
}

/* After a signal, workers must go on for as long as a handler depends on them. */
static bool drain(struct loop *loop)
{
    pthread_mutex_lock(&loop->lock);
    loop->draining = true;
    bool drained = loop->callbacks == 0;
    pthread_mutex_unlock(&loop->lock);
    return drained;
}

static void supervise(struct loop *loop, int signal_event)
{
    struct pollfd events[] = {
        {signal_event, POLLIN},
        {loop->alarm, POLLIN},
        {loop->stop_event, POLLIN},
    };
    while (!loop->stopping) {
        int timeout = events[0].fd < 0 ? DRAIN_LOOK_MS : -1;
        int ready = poll(events, sizeof events / sizeof *events, timeout);
        if (ready > 0 && events[0].revents)
            events[0].fd = -1;
        if (ready > 0 && events[1].revents)
            answer_alarm(loop);
        if (events[0].fd < 0 && drain(loop))
            stop(loop, 0);
    }
}

int loop_run(struct loop *loop, const sigset_t *signals)
{
    if (fcntl(loop->device, F_SETFL, fcntl(loop->device, F_GETFL) | O_NONBLOCK) < 0)
        return -errno;
    int signal_event = signalfd(-1, signals, SFD_CLOEXEC);
    if (signal_event < 0)
        return -errno;
    pthread_mutex_lock(&loop->lock);
    int error = worker_start(loop);
    pthread_mutex_unlock(&loop->lock);
    if (!error)
        supervise(loop, signal_event);
    close(signal_event);
    stop(loop, error);
    return loop->error;
}

void loop_join(struct loop *loop)
{
    for (unsigned i = 0; i < loop->worker_count; i++)
        pthread_join(loop->workers[i].thread, NULL);
}

int loop_serve_one(struct loop *loop)
{
    int error = take_request(&loop->workers[0]);
    if (error)
        return error == -EAGAIN ? 0 : error;
    this_worker = &loop->workers[0];
    run_handler(this_worker);
    this_worker = NULL;
    return 0;
}

static int open_events(struct loop *loop)
{
    if ((loop->epoll = epoll_create1(EPOLL_CLOEXEC)) < 0 ||
        (loop->stop_event = eventfd(0, EFD_CLOEXEC)) < 0 ||
        (loop->alarm = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK)) < 0)
        return -errno;
    struct epoll_event once = {.events = EPOLLIN | EPOLLONESHOT}, always = {.events = EPOLLIN};
    if (epoll_ctl(loop->epoll, EPOLL_CTL_ADD, loop->device, &once) < 0 ||
        epoll_ctl(loop->epoll, EPOLL_CTL_ADD, loop->stop_event, &always) < 0)
        return -errno;
    return 0;
}

int loop_create(struct fuse_session *session, const struct loop_options *options,
                struct loop **result)
{
    struct loop *loop = calloc(1, sizeof *loop + options->max_threads * sizeof(struct worker));
    if (!loop)
        return -ENOMEM;
    loop->session = session;
    loop->options = *options;
    loop->device = fuse_session_fd(session);
    loop->epoll = loop->stop_event = loop->alarm = -1;
    loop->spin.enabled = options->spin && cli_cores() > 1;
    loop->spin.is_crowded = load_is_crowded;
    loop->spin.load = options->load;
    pthread_mutex_init(&loop->intake, NULL);
    pthread_mutex_init(&loop->lock, NULL);
    loop->workers[0] = (struct worker){.loop = loop, .buffer = aligned_alloc(PAGE, BUFFER_SIZE)};

    int error = loop->workers[0].buffer ? open_events(loop) : -ENOMEM;
    if (error)
        loop_destroy(loop);
    else
        *result = loop;
    return error;
}

void loop_destroy(struct loop *loop)
{
    if (!loop)
        return;
    int descriptors[] = {loop->epoll, loop->stop_event, loop->alarm};
    for (size_t i = 0; i < sizeof descriptors / sizeof *descriptors; i++) {
        if (descriptors[i] >= 0)
            close(descriptors[i]);
    }
    for (unsigned i = 0; i < loop->options.max_threads; i++)
        free(loop->workers[i].buffer);
    pthread_mutex_destroy(&loop->intake);
    pthread_mutex_destroy(&loop->lock);
    free(loop);
}

/* For handlers */

uint32_t loop_opcode(void)
{
    return this_worker ? this_worker->opcode : 0;
}

const void *loop_arguments(void)
{
    return request_of(this_worker) + 1;
}

char *loop_reply_buffer(void)
{
    return this_worker->buffer + REPLY_OFFSET;
}

/* Leaves the queue to the other workers. Returns false if none of them is there to read it. */
static bool step_aside(struct loop *loop)
{
    pthread_mutex_lock(&loop->lock);
    mark_slow(this_worker);
    bool relieved = loop->serving < loop->worker_count && !loop->stopping;
    pthread_mutex_unlock(&loop->lock);
    return relieved;
}

void loop_expect_delay(void)
{
    if (this_worker && this_worker->serving)
        step_aside(this_worker->loop);
}

static bool forgets_are_served(struct loop *loop, uint64_t taken_before)
{
    pthread_mutex_lock(&loop->intake);
    bool all_taken = loop->taken - taken_before > FORGET_DELAY ||
                     poll(&(struct pollfd){loop->device, POLLIN}, 1, 0) == 0;
    bool served = all_taken && loop->forgets == 0;
    pthread_mutex_unlock(&loop->intake);
    return served;
}

void loop_await_forgets(struct loop *loop)
{
    uint64_t taken_before = loop->taken;
    while (!forgets_are_served(loop, taken_before) && (step_aside(loop) || loop->forgets > 0))
        nanosleep(&(struct timespec){.tv_nsec = 100000}, NULL);
}

uint64_t loop_requests(const struct loop *loop)
{
    return loop->taken;
}

void loop_drop_pages(struct loop *loop, fuse_ino_t ino, off_t offset, off_t length)
{
    pthread_mutex_lock(&loop->lock);
    bool safe = !loop->draining && loop->serving < loop->options.max_threads;
    loop->callbacks += safe;
    if (safe) /* a dirty page is first written back, through another worker */
        mark_slow(this_worker);
    pthread_mutex_unlock(&loop->lock);
    if (!safe)
        return;
    fuse_lowlevel_notify_inval_inode(loop->session, ino, offset, length);
    pthread_mutex_lock(&loop->lock);
    loop->callbacks--;
    pthread_mutex_unlock(&loop->lock);
}
