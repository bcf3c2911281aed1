#include "cli/run/launch.h"

#include <errno.h>
#include <grp.h>
#include <limits.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/array.h"
#include "cli/args/options.h"
#include "cli/output/output.h"
#include "text/number.h"

static const char *setting(const struct launch *launch, const char *key)
{
    return container_next(&launch->container, key, NULL);
}

bool launch_has_command(const struct launch *launch)
{
    return *launch->command || setting(launch, CONTAINER_ENTRYPOINT) ||
           setting(launch, CONTAINER_CMD);
}

/* The user. Names are those of the image's files; NSS would load the image's libraries. */

struct account {
    uint32_t uid, gid;
    char name[LOGIN_NAME_MAX];
    ARRAY(gid_t) groups;
};

static bool find_user(const char *text, struct account *account)
{
    bool is_number = number_parse_id(text, &account->uid);
    FILE *file = fopen("/etc/passwd", "re");
    const struct passwd *entry = NULL;
    while (file && (entry = fgetpwent(file)) &&
           !(is_number ? entry->pw_uid == account->uid : strcmp(entry->pw_name, text) == 0))
        ;
    if (entry) {
        *account = (struct account){entry->pw_uid, entry->pw_gid};
        snprintf(account->name, sizeof account->name, "%s", entry->pw_name);
        setenv("HOME", entry->pw_dir, 1);
    }
    if (file)
        fclose(file);
    return entry || is_number || strcmp(text, "root") == 0;
}

/* Without a `text`, it collects the groups that list the user. */
static bool find_groups(const char *text, struct account *account)
{
    bool found = !text || number_parse_id(text, &account->gid);
    FILE *file = fopen("/etc/group", "re");
    for (const struct group *entry; file && (entry = fgetgrent(file));) {
        if (!found && (found = strcmp(entry->gr_name, text) == 0))
            account->gid = entry->gr_gid;
        for (char **member = entry->gr_mem; !text && *member; member++)
            if (strcmp(*member, account->name) == 0)
                *(gid_t *)memory_check(ARRAY_EXTEND(&account->groups, 1)) = entry->gr_gid;
    }
    if (file)
        fclose(file);
    return found;
}

/* Reads USER or USER:GROUP, and sets HOME. */
static int find_account(const char *text, struct account *account)
{
    char *user = memory_format("%s", text), *group = user;
    strsep(&group, ":");
    bool found = find_user(user, account) && find_groups(group && *group ? group : NULL, account);
    free(user);
    return found ? 0 : cli_error(text, "the image's /etc/passwd or /etc/group lacks that name");
}

static int become(const struct account *account, const char *text, bool insists)
{
    if (!account->uid && !account->gid)
        return 0;
    if (setgroups(account->groups.count, account->groups.items) == 0 && setgid(account->gid) == 0 &&
        setuid(account->uid) == 0)
        return prctl(PR_SET_PDEATHSIG, SIGKILL); /* a change of user has cleared it */
    cli_error(text,
              "%sthis user needs ids that you lack; ask for ranges in /etc/subuid and /etc/subgid",
              insists ? "" : "warning: running as root: ");
    return insists;
}

/* The rest */

static void set_variable(const char *assignment)
{
    const char *equals = strchr(assignment, '=');
    char *name = memory_format("%.*s", (int)strcspn(assignment, "="), assignment);
    if (equals)
        setenv(name, equals + 1, 1);
    free(name);
}

static void set_environment(const struct launch *launch, bool is_root)
{
    const char *temporary = getenv("TMPDIR");
    if (is_root && temporary && !cli_is_directory(temporary))
        unsetenv("TMPDIR");
    for (const char *at = NULL; (at = container_next(&launch->container, CONTAINER_ENV, at));)
        set_variable(at);
    for (size_t i = 0; i < launch->environment.count; i++)
        set_variable(launch->environment.items[i]);
}

static int enter_workdir(const struct launch *launch)
{
    const char *path = launch->workdir ? launch->workdir : setting(launch, CONTAINER_WORKDIR);
    char here[PATH_MAX];
    if (!path)
        return 0;
    if (chdir(path) == 0 && getcwd(here, sizeof here))
        return setenv("PWD", here, 1);
    cli_error(path, "%scannot work there: %s", launch->workdir ? "" : "warning: ", strerror(errno));
    return launch->workdir != NULL;
}

static void add_settings(word_list *words, const struct launch *launch, const char *key)
{
    for (const char *at = NULL; (at = container_next(&launch->container, key, at));)
        words_add(words, memory_format("%s", at));
}

/* Words that name no program are arguments for the entry point. */
static _Noreturn void exec(const struct launch *launch, const struct relay *relay)
{
    word_list words = {0};
    add_settings(&words, launch, CONTAINER_ENTRYPOINT);
    if (*launch->command && words.count)
        child_try_exec(relay, launch->command);
    for (char **word = launch->command; *word; word++)
        words_add(&words, *word);
    if (!*launch->command)
        add_settings(&words, launch, CONTAINER_CMD);
    child_exec(relay, words.items);
}

void launch_exec(const struct launch *launch, const struct relay *relay, bool is_root)
{
    struct account account = {0};
    const char *user = launch->user ? launch->user : setting(launch, CONTAINER_USER);
    if ((user && find_account(user, &account)) || enter_workdir(launch) ||
        become(&account, user, launch->user))
        _exit(CHILD_EXIT_OURS);
    set_environment(launch, is_root);
    exec(launch, relay);
}

void launch_free(struct launch *launch)
{
    words_free(&launch->environment);
    free(launch->container.records);
}
