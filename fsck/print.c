#include "print.h"

#include "base/arith.h"
#include "cli/output/output.h"
#include "text/number.h"

#include <inttypes.h>
#include <string.h>

enum status status_of(const struct buddyfs_check_result *result)
{
    if (!result->problems)
        return STATUS_SOUND;
    return result->repaired ? STATUS_REPAIRED : STATUS_FAULTS_LEFT;
}

#define NAMES_SHOWN 8

static void print_snapshots(const struct buddyfs_finding *finding)
{
    size_t count = finding->snapshot_count;
    for (size_t i = 0; i < min64(count, NAMES_SHOWN); i++) {
        printf("%s'", i ? ", " : count > 1 ? "snapshots " : "snapshot ");
        cli_put_name(stdout, finding->snapshots[i]);
        printf("'");
    }
    if (count > NAMES_SHOWN)
        printf(" and %zu more that --json lists", count - NAMES_SHOWN);
    printf("%s", count ? ": " : "");
}

void print_finding(const struct buddyfs_finding *finding)
{
    printf("%s: ", finding->code);
    print_snapshots(finding);
    if (finding->path) {
        cli_put_name(stdout, finding->path);
        printf(": ");
    }
    printf("%s (%srepair: %s)\n", finding->message, finding->loses ? "LOSS; " : "",
           finding->repair);
}

void print_trusted(const char *path, uint64_t start, uint64_t end)
{
    printf("note: ");
    cli_put_name(stdout, path);
    printf(": bytes %" PRIu64 " to %" PRIu64 " were being overwritten at a crash, and are taken "
           "on trust\n",
           start, end - 1);
}

static const char *advice(const struct buddyfs_check_result *result)
{
    if (result->repaired)
        return result->losses ? "; the lines marked LOSS say what is lost" : "; nothing is lost";
    if (!result->losses)
        return "; run fsck.buddyfs -p to repair without loss";
    return "; copy the image, then run fsck.buddyfs -y to keep what is left";
}

static const char *view_remark(const struct buddyfs_check_result *result, bool repairing)
{
    if (result->view_restored)
        return "; the EROFS view is restored";
    if (strcmp(result->view, "current") == 0)
        return "; the EROFS view is verified";
    if (strcmp(result->view, "absent") != 0 || (result->problems && !result->repaired))
        return "";
    return repairing ? "; the EROFS view is absent"
                     : "; the EROFS view is absent, and fsck.buddyfs -p restores it";
}

void print_verdict(const char *image, const struct buddyfs_check_result *result, bool repairing)
{
    cli_put_name(stdout, image);
    if (result->problems) {
        printf(": %" PRIu64 " problem%s %s%s%s\n", result->problems,
               result->problems == 1 ? "" : "s", result->repaired ? "repaired" : "left",
               advice(result), view_remark(result, repairing));
        return;
    }
    printf(": sound, %" PRIu64 " inode%s, %" PRIu64 " of %" PRIu64 " blocks in use", result->inodes,
           result->inodes == 1 ? "" : "s", result->used_blocks, result->blocks);
    if (result->snapshots)
        printf(", %" PRIu64 " snapshot%s", result->snapshots, result->snapshots == 1 ? "" : "s");
    if (result->damaged_snapshots)
        printf(" (%" PRIu64 " marked as damaged)", result->damaged_snapshots);
    if (result->data_bytes)
        printf(", %s of data verified", number_format_size(result->data_bytes).text);
    printf("%s\n", view_remark(result, repairing));
}

static void set_place(json_t *object, const char *path, uint64_t ino, uint64_t start, uint64_t end)
{
    if (path) {
        cli_json_set_name(object, "path", path);
        cli_json_set_count(object, "inode", ino);
    }
    if (end) {
        cli_json_set_count(object, "offset", start);
        cli_json_set_count(object, "length", end - start);
    }
}

json_t *finding_to_json(const struct buddyfs_finding *finding)
{
    json_t *object = json_pack("{ss so ss sb}", "code", finding->code, "message",
                               cli_json_text(finding->message), "repair", finding->repair, "loss",
                               finding->loses);
    json_t *snapshots = finding->snapshot_count ? cli_json_add_list(object, "snapshots") : NULL;
    for (size_t i = 0; i < finding->snapshot_count; i++) {
        json_t *snapshot = json_object();
        cli_json_set_name(snapshot, "name", finding->snapshots[i]);
        json_array_append_new(snapshots, snapshot);
    }
    set_place(object, finding->path, finding->ino, finding->start, finding->end);
    return object;
}

json_t *trusted_to_json(uint64_t ino, const char *path, uint64_t start, uint64_t end)
{
    json_t *object = json_object();
    set_place(object, path, ino, start, end);
    return object;
}

json_t *verdict_to_json(const char *image, const struct buddyfs_check_result *result,
                        json_t *findings, json_t *trusted)
{
    json_t *object =
        json_pack("{si sb sb sI sI sI sI ss so so}", "status", status_of(result), "sound",
                  !result->problems, "repaired", result->repaired, "inodes",
                  (json_int_t)result->inodes, "blocks", (json_int_t)result->blocks, "used_blocks",
                  (json_int_t)result->used_blocks, "data_bytes", (json_int_t)result->data_bytes,
                  "erofs", result->view, "problems", findings, "trusted", trusted);
    cli_json_set_count(object, "snapshot_count", result->snapshots);
    cli_json_set_count(object, "damaged_snapshots", result->damaged_snapshots);
    cli_json_set_name(object, "image", image);
    return object;
}
