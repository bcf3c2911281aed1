/*
 * The kernel copies a write into its cache before it sends it, and from Linux 7.3 on leaves it
 * there whatever the answer. The pages must go before the answer, or the writer could read them
 * back.
 *
 * The last page needs care if the write covers only part of it. When the kernel lacks the rest, it
 * keeps that page locked until the answer, so dropping it would hang. It then serves no read from
 * it either, and leaves it out of a fetch, which is how the two cases are told apart.
 */
#include "cache/refusal.h"

#include <stdlib.h>
#include <unistd.h>

#include "cache/fetch.h"
#include "requests/reply.h"

#define MINOR_WITH_EXACT_FETCH 46 /* Linux 7.3; some before it send a locked page too */

struct refusal {
    struct fetch fetch;
    uint64_t from;
    size_t written;
    int error;
};

static void drop_and_reply(const struct refusal *refusal, uint64_t end)
{
    if (end > refusal->from)
        loop_drop_pages(request_server(refusal->fetch.req)->loop, refusal->fetch.ino,
                        (off_t)refusal->from, (off_t)(end - refusal->from));
    reply_written(refusal->fetch.req, refusal->error, refusal->written);
}

static void last_page_arrived(struct fetch *fetch, uint64_t offset, const char *page, size_t size)
{
    (void)page;
    drop_and_reply((struct refusal *)fetch, size ? offset + (uint64_t)getpagesize() : offset);
    free(fetch);
}

void refuse_write(fuse_req_t req, fuse_ino_t ino, struct run bytes, size_t written, int error)
{
    struct refusal refusal = {{last_page_arrived, req, ino}, bytes.start + written, written, error};
    uint64_t page = (uint64_t)getpagesize(), last = align_down(run_end(bytes) - 1, page);
    bool is_whole = bytes.start <= last && run_end(bytes) == last + page;
    bool must_ask = !is_whole && request_server(req)->protocol_minor >= MINOR_WITH_EXACT_FETCH;
    struct refusal *waiting = must_ask ? malloc(sizeof *waiting) : NULL;
    if (waiting) {
        *waiting = refusal;
        if (fetch_pages(&waiting->fetch, last, 1))
            return;
    }
    free(waiting);
    drop_and_reply(&refusal, is_whole ? run_end(bytes) : last);
}
