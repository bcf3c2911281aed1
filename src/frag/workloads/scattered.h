/* The workloads that write at offsets, as downloads, disk images and databases do. */
#ifndef FRAG_WORKLOADS_SCATTERED_H
#define FRAG_WORKLOADS_SCATTERED_H

#include "frag/workloads/aging.h"

void workload_torrent(struct aging *aging);
void workload_segments(struct aging *aging);
void workload_backwards(struct aging *aging);
void workload_vm_disk(struct aging *aging);
void workload_databases(struct aging *aging);
void workload_clones(struct aging *aging);

#endif
