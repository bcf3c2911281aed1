#include "cache/fetch.h"

#include "server/server.h"

bool fetch_pages(struct fetch *fetch, uint64_t offset, uint64_t size)
{
    return fuse_lowlevel_notify_retrieve(request_server(fetch->req)->session, fetch->ino,
                                         (size_t)min64(size, LOOP_MAX_TRANSFER), (off_t)offset,
                                         fetch) == 0;
}

void op_retrieve_reply(fuse_req_t req, void *cookie, fuse_ino_t ino, off_t offset,
                       struct fuse_bufvec *pages)
{
    (void)ino;
    struct fetch *fetch = cookie;
    fuse_reply_none(req);
    fetch->arrived(fetch, (uint64_t)offset, pages->buf[0].mem, pages->buf[0].size);
}
