/* Requests that list a directory. An offset is the library's position, which stays valid. */
#include <errno.h>
#include <string.h>

#include "requests/operations.h"

void op_opendir(fuse_req_t req, fuse_ino_t dir, struct fuse_file_info *file)
{
    struct server *server = request_server(req);
    /*
     * Up to Linux 7.3, SYNCFS goes only to virtiofs and fuseblk, which needs a block device. All
     * that `sync -f` shows of itself is this request. Without the name, every `ls` of the root
     * would wait for a flush.
     */
    if (server->is_contained && dir == server->top &&
        host_thread_may_be(&server->host, fuse_req_ctx(req)->pid, "sync"))
        (void)buddyfs_commit(server->fs);
    file->cache_readdir = file->keep_cache = server->settings.volume.atime != BUDDYFS_STRICTATIME;
    if (server->skips_opendir)
        reply_status(req, -ENOSYS);
    else
        fuse_reply_open(req, file);
}

/*
 * The kernel counts a lookup for each entry that has a node id. The dots get none, nor does an
 * inode that cannot be read: its name is listed, and the error comes when it is used.
 */
static struct fuse_entry_param describe_entry(struct server *server,
                                              const struct buddyfs_entry *entry, bool is_dot)
{
    struct fuse_entry_param description = {.attr = {.st_ino = entry->ino, .st_mode = entry->type}};
    struct buddyfs_stat stat;
    if (!is_dot && buddyfs_stat(server->fs, entry->ino, &stat) == 0)
        server_hold(server, &stat, &description);
    return description;
}

/* Takes back the lookups of a reply that did not arrive. */
static void release_entries(struct server *server, const char *reply, size_t size)
{
    for (size_t at = 0; at < size;) {
        const struct fuse_direntplus *entry = (const struct fuse_direntplus *)(reply + at);
        if (entry->entry_out.nodeid)
            server_release(server, entry->entry_out.nodeid, 1);
        at += FUSE_DIRENTPLUS_SIZE(entry);
    }
}

void op_readdirplus(fuse_req_t req, fuse_ino_t dir, size_t size, off_t offset,
                    struct fuse_file_info *file)
{
    (void)file;
    struct server *server = request_server(req);
    char *reply = loop_reply_buffer();
    size_t used = 0, room = size < LOOP_MAX_TRANSFER ? size : LOOP_MAX_TRANSFER;
    uint64_t position = (uint64_t)offset;
    struct buddyfs_entry entry;
    int found;
    while ((found = buddyfs_readdir(server->fs, dir, &position, &entry)) > 0 &&
           fuse_add_direntry_plus(req, NULL, 0, entry.name, NULL, 0) <= room - used) {
        struct fuse_entry_param description =
            describe_entry(server, &entry, position <= BUDDYFS_FIRST_ENTRY);
        used += fuse_add_direntry_plus(req, reply + used, room - used, entry.name, &description,
                                       (off_t)position);
    }
    /* After some entries, an error is left for the next request to meet again. */
    if (found < 0 && used == 0)
        reply_status(req, found);
    else if (fuse_reply_buf(req, reply, used) != 0)
        release_entries(server, reply, used);
}
