/* Lists the tree of each commit, and turns the differences into what git checkout does. */
#include "frag/history.h"

#include "base/arith.h"
#include "base/io.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

/* What git printed, with a NUL behind it. */
struct output {
    char *text;
    size_t size;
};

struct entry {
    const char *path, *object;
    uint64_t size;
    enum op_kind maker;
};

struct listing {
    struct output output;
    ARRAY(struct entry) entries; /* by path, so a directory comes before what it holds */
};

struct reader {
    struct history *history;
    FILE *out;
    char why[sizeof((struct trace){0}.why)];
};

static int read_output(int file, struct output *output)
{
    off_t size = lseek(file, 0, SEEK_END);
    if (size < 0)
        return -EIO;
    *output = (struct output){calloc((size_t)size + 1, 1), (size_t)size};
    return output->text ? io_read(file, 0, output->text, output->size) : -ENOMEM;
}

/* Returns 0 or an error, and 1 if git has failed. */
static int spawn_and_wait(const char *const *arguments, int out, int errors)
{
    posix_spawn_file_actions_t actions;
    pid_t child = 0;
    int status = 0, error = posix_spawn_file_actions_init(&actions);
    if (error)
        return -error;
    if (!(error = posix_spawn_file_actions_adddup2(&actions, out, STDOUT_FILENO)) &&
        !(error = posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO)))
        error = posix_spawnp(&child, *arguments, &actions, NULL, (char **)arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    if (error)
        return -error;
    return waitpid(child, &status, 0) < 0 ? -errno : status != 0;
}

static int run_git(struct reader *reader, const char *const *arguments, struct output *output)
{
    int out = memfd_create("git", MFD_CLOEXEC), errors = memfd_create("git", MFD_CLOEXEC);
    int result = out < 0 || errors < 0 ? -errno : spawn_and_wait(arguments, out, errors);
    if (result < 0)
        snprintf(reader->why, sizeof reader->why, "cannot run git: %s", strerror(-result));
    int error = result < 0 ? result : read_output(result ? errors : out, output);
    if (!error && result) {
        snprintf(reader->why, sizeof reader->why, "git cannot read its history: %.*s",
                 (int)strcspn(output->text, "\n"), output->text);
        error = -EINVAL;
    }
    close(out);
    close(errors);
    return error;
}

static int by_path(const void *left, const void *right)
{
    return strcmp(((const struct entry *)left)->path, ((const struct entry *)right)->path);
}

/* "MODE TYPE OBJECT SIZE\tPATH". A submodule is checked out as an empty directory. */
static int add_entry(struct listing *listing, char *record)
{
    char *tab = strchr(record, '\t'), *state, *fields[4];
    if (!tab)
        return -EBADMSG;
    *tab = '\0';
    for (size_t i = 0; i < 4; i++) {
        if (!(fields[i] = strtok_r(i ? NULL : record, " ", &state)))
            return -EBADMSG;
    }
    unsigned long mode = strtoul(fields[0], NULL, 8);
    struct entry entry = {tab + 1, fields[2], strtoull(fields[3], NULL, 10),
                          S_ISREG(mode)   ? OP_CREATE
                          : S_ISLNK(mode) ? OP_SYMLINK
                                          : OP_MKDIR};
    return ARRAY_ADD(&listing->entries, entry);
}

static int list_commit(struct reader *reader, const char *commit, struct listing *listing)
{
    const char *arguments[] = {
        "git", "-C", reader->history->repository, "ls-tree", "-rtlz", "--full-tree", commit, NULL};
    int error = run_git(reader, arguments, &listing->output);
    for (size_t at = 0; !error && at < listing->output.size;) {
        char *record = listing->output.text + at;
        at += strlen(record) + 1;
        error = add_entry(listing, record);
    }
    ARRAY_SORT(&listing->entries, by_path);
    return error;
}

static void listing_free(struct listing *listing)
{
    free(listing->output.text);
    free(listing->entries.items);
}

/* Git removes what has gone. Then it takes each new or changed file in turn, and makes it anew. */
static void check_out(FILE *out, const struct listing *old, const struct listing *new)
{
    for (size_t i = old->entries.count; i-- > 0;) {
        const struct entry *entry = &old->entries.items[i];
        const struct entry *next = ARRAY_FIND(&new->entries, entry, by_path);
        if (!next || next->maker != entry->maker)
            op_print(out, &(struct op){OP_DELETE, entry->path});
    }
    for (size_t i = 0; i < new->entries.count; i++) {
        const struct entry *entry = &new->entries.items[i];
        const struct entry *before = ARRAY_FIND(&old->entries, entry, by_path);
        if (before && before->maker == entry->maker) {
            if (entry->maker == OP_MKDIR || strcmp(before->object, entry->object) == 0)
                continue;
            op_print(out, &(struct op){OP_DELETE, entry->path});
        }
        op_print(out, &(struct op){entry->maker, entry->path, .size = entry->size});
    }
    op_print(out, &(struct op){OP_SYNC});
}

/* `commits` has lines of one length, the newest first. */
static int check_out_all(struct reader *reader, struct output commits)
{
    struct history *history = reader->history;
    size_t width = strcspn(commits.text, "\n") + 1;
    uint64_t older = excess(commits.size / width, 1);
    if (history->step == 0)
        history->step = max64(older / max64(history->checkouts - 1, 1), 1);
    history->checkouts = min64(history->checkouts, older / history->step + 1);
    struct listing old = {0};
    int error = 0;
    for (uint64_t done = 1; !error && done <= history->checkouts; done++) {
        char *commit = commits.text + (history->checkouts - done) * history->step * width;
        commit[width - 1] = '\0';
        struct listing new = {0};
        error = list_commit(reader, commit, &new);
        if (!error)
            check_out(reader->out, &old, &new);
        listing_free(&old);
        old = new;
        monitor_update(history->monitor, "Reading commits", done, history->checkouts);
    }
    listing_free(&old);
    return error;
}

int history_read(struct history *history, struct trace *trace)
{
    const char *arguments[] = {
        "git", "-C", history->repository, "rev-list", "--first-parent", "HEAD", "--", NULL};
    struct output commits = {0}, lines = {0};
    struct reader reader = {history, open_memstream(&lines.text, &lines.size)};
    int error = reader.out ? run_git(&reader, arguments, &commits) : -ENOMEM;
    if (!error)
        error = check_out_all(&reader, commits);
    if (reader.out && fclose(reader.out) && !error)
        error = -ENOMEM;
    *trace = (struct trace){0};
    if (error)
        snprintf(trace->why, sizeof trace->why, "%s", *reader.why ? reader.why : strerror(-error));
    else /* The parser refuses paths that would lead out of the target. */
        error = trace_parse(trace, lines.text, lines.size);
    for (size_t i = 0; i < trace->ops.count; i++)
        trace->ops.items[i].line = 0;
    free(commits.text);
    free(lines.text);
    return error;
}
