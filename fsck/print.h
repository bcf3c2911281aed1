/* Findings and the verdict, as lines or as one JSON document. */
#ifndef FSCK_PRINT_H
#define FSCK_PRINT_H

#include "cli/output/json.h"

#include <buddyfs/tools.h>

/* As in fsck(8). */
enum status {
    STATUS_SOUND = 0,
    STATUS_REPAIRED = 1,
    STATUS_FAULTS_LEFT = 4,
    STATUS_FAILED = 8,
    STATUS_USAGE = 16,
};

enum status status_of(const struct buddyfs_check_result *result);

void print_finding(const struct buddyfs_finding *finding);
void print_trusted(const char *path, uint64_t start, uint64_t end);
void print_verdict(const char *image, const struct buddyfs_check_result *result, bool repairing);

json_t *finding_to_json(const struct buddyfs_finding *finding);
json_t *trusted_to_json(uint64_t ino, const char *path, uint64_t start, uint64_t end);

/* Takes over both lists. */
json_t *verdict_to_json(const char *image, const struct buddyfs_check_result *result,
                        json_t *findings, json_t *trusted);

#endif
