/* Defragmenting in one call. A mount takes the same steps between its requests. */
#include "base/monitor.h"
#include "fs/whole/defrag.h"

int buddyfs_defrag(struct buddyfs *fs, uint64_t ino, const struct buddyfs_monitor *monitor,
                   uint64_t *moved)
{
    struct defrag *defrag = NULL;
    struct defrag_progress now = {0};
    int rc = ino == BUDDYFS_ROOT ? defrag_begin(fs, &defrag) : defrag_begin_part(fs, ino, &defrag);
    while (rc >= 0 && (rc = monitor_update(monitor, "Defragmenting", now.done, now.total)) == 0 &&
           (rc = defrag_step(defrag, &now)) > 0)
        ;
    defrag_end(defrag);
    if (moved)
        *moved = now.moved;
    return rc;
}
