#include "cli/run/ids.h"

#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/run/words.h"
#include "text/number.h"

/* Adds INSIDE OUTSIDE COUNT for each of the user's lines, which are OWNER:OUTSIDE:COUNT. */
static bool add_ranges(word_list *words, const char *path)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    const struct passwd *user = getpwuid(geteuid());
    char owner[256], line[512], first[16], count[16];
    uint64_t inside = 1, number;
    while (fgets(line, sizeof line, file)) {
        if (sscanf(line, "%255[^:]:%15[0-9]:%15[0-9]", owner, first, count) != 3)
            continue;
        bool is_ours = (user && strcmp(owner, user->pw_name) == 0) ||
                       (number_parse_whole(owner, &number) == 0 && number == geteuid());
        if (!is_ours || number_parse_whole(count, &number) != 0 || !number)
            continue;
        words_add(words, memory_format("%ju", (uintmax_t)inside));
        words_add(words, memory_format("%s", first));
        words_add(words, memory_format("%s", count));
        inside += number;
    }
    fclose(file);
    return inside > 1;
}

static void start_helper(struct id_table *table, const int go[2])
{
    word_list words = {0};
    words_add(&words, memory_format("%s", table->program));
    words_add(&words, memory_format("%ld", (long)getpid()));
    words_add(&words, memory_format("0"));
    words_add(&words, memory_format("%u", table->own));
    words_add(&words, memory_format("1"));
    if (add_ranges(&words, table->ranges) && (table->helper = fork()) == 0) {
        close(go[1]);
        if (read(go[0], &(char){0}, 1) == 0)
            execvp(table->program, words.items);
        _exit(EXIT_FAILURE);
    }
    words_free(&words);
}

void ids_prepare(struct ids *ids, bool as_root)
{
    *ids = (struct ids){{"uid_map", "newuidmap", "/etc/subuid", geteuid()},
                        {"gid_map", "newgidmap", "/etc/subgid", getegid()},
                        -1,
                        as_root};
    int go[2];
    if (!as_root || pipe2(go, O_CLOEXEC) < 0)
        return;
    start_helper(&ids->users, go);
    start_helper(&ids->groups, go);
    close(go[0]);
    ids->go = go[1];
}

static bool has_helped(const struct id_table *table, bool unshared)
{
    int status;
    if (table->helper > 0 && !unshared)
        kill(table->helper, SIGKILL);
    return table->helper > 0 && waitpid(table->helper, &status, 0) > 0 && status == 0;
}

static int write_setting(const char *name, const char *text)
{
    char path[32];
    snprintf(path, sizeof path, "/proc/self/%s", name);
    int file = open(path, O_WRONLY | O_CLOEXEC);
    if (file < 0)
        return -errno;
    int error = write(file, text, strlen(text)) < 0 ? -errno : 0;
    close(file);
    return error;
}

static int map_own(const struct id_table *table, bool as_root)
{
    char line[32];
    snprintf(line, sizeof line, "%u %u 1", as_root ? 0 : table->own, table->own);
    return write_setting(table->name, line);
}

int ids_map(struct ids *ids, bool unshared, bool *has_ranges)
{
    if (unshared && ids->go >= 0)
        close(ids->go);
    bool users = has_helped(&ids->users, unshared), groups = has_helped(&ids->groups, unshared);
    *has_ranges = users || groups;
    if (!unshared)
        return 0;
    int error = users ? 0 : map_own(&ids->users, ids->as_root);
    if (error || groups || (error = write_setting("setgroups", "deny")))
        return error;
    return map_own(&ids->groups, ids->as_root);
}
