/* The workloads that write each file from its start to its end. */
#ifndef FRAG_WORKLOADS_IN_ORDER_H
#define FRAG_WORKLOADS_IN_ORDER_H

#include "frag/workloads/aging.h"

void workload_churn(struct aging *aging);
void workload_sizes(struct aging *aging);
void workload_logs(struct aging *aging);
void workload_many_logs(struct aging *aging);
void workload_streams(struct aging *aging);
void workload_mail(struct aging *aging);
void workload_build(struct aging *aging);

#endif
