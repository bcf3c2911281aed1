#include "frag/workload.h"

#include "frag/workloads/in_order.h"
#include "frag/workloads/scattered.h"

const char *const workload_names[] = {"churn",   "logs",      "streams", "mail",     "build",
                                      "sizes",   "many-logs", "torrent", "segments", "backwards",
                                      "vm-disk", "databases", "clones",  "git",      NULL};

static void (*const runs[])(struct aging *) = {
    workload_churn,   workload_logs,      workload_streams, workload_mail,     workload_build,
    workload_sizes,   workload_many_logs, workload_torrent, workload_segments, workload_backwards,
    workload_vm_disk, workload_databases, workload_clones};

uint64_t workload_bytes(const struct workload *workload)
{
    return (uint64_t)((double)workload->capacity * workload->turns);
}

int workload_run(const struct workload *workload, int (*apply)(void *arg, const struct op *op),
                 void *arg)
{
    struct aging aging = {workload, apply, arg, .random = {workload->seed},
                          .total = workload_bytes(workload)};
    for (unsigned i = 0; i < FOLDERS; i++) {
        struct path path;
        snprintf(path.text, sizeof path.text, "d%02u", i);
        aging_perform(&aging, (struct op){OP_MKDIR, path.text});
    }
    runs[workload->kind](&aging);
    free(aging.finished.items);
    return aging.error;
}
