/* Rules lie between commas or newlines. Each is TAG:WHO:PERMISSIONS, to which star adds :ID. */
#include "transfer/archive/acl_text.h"

#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#if defined(STATIC_PROGRAMS) && defined(__GLIBC__)
#include <nss.h>
#endif

#include "text/number.h"
#include "transfer/acl.h"

#define BLANKS " \t\r"
#define FIELDS 4
#define RULES_MAX (BUDDYFS_XATTR_MAX / sizeof(struct disk_acl_rule))

struct parser {
    struct source *source;
    struct buffer acl;
    unsigned tags;        /* that were seen */
    uint16_t group_class; /* all that a mask would limit */
};

/* GNU tar writes only the name of a user or group that the host knows, so the host is asked. */
static bool find_id(unsigned tag, const char *name, uint32_t *id)
{
#if defined(STATIC_PROGRAMS) && defined(__GLIBC__)
    /* Any other service would be loaded from the host, whose glibc need not be the one built in. */
    __nss_configure_lookup("passwd", "files");
    __nss_configure_lookup("group", "files");
#endif
    const struct passwd *user = tag == ACL_USER ? getpwnam(name) : NULL;
    const struct group *group = tag == ACL_GROUP ? getgrnam(name) : NULL;
    if (user || group)
        *id = user ? user->pw_uid : group->gr_gid;
    return user || group;
}

/* Undoes libacl's \040 for a space, and the like. */
static void unescape(char *name)
{
    char *out = name;
    for (; *name; name++) {
        bool is_escape = *name == '\\' && strspn(name + 1, "01234567") >= 3;
        *out++ =
            (char)(is_escape ? strtol((char[]){name[1], name[2], name[3], '\0'}, NULL, 8) : *name);
        name += is_escape ? 3 : 0;
    }
    *out = '\0';
}

static uint16_t parse_tag(const char *text, bool is_named)
{
    static const struct {
        const char *word;
        uint16_t plain, named;
    } tags[] = {{"user", ACL_USER_OBJ, ACL_USER},
                {"group", ACL_GROUP_OBJ, ACL_GROUP},
                {"mask", ACL_MASK},
                {"other", ACL_OTHER}};
    for (size_t i = 0; *text && i < sizeof tags / sizeof *tags; i++) {
        if (strncmp(text, tags[i].word, strlen(text)) == 0)
            return is_named ? tags[i].named : tags[i].plain;
    }
    return 0;
}

static bool parse_permissions(const char *text, uint16_t *permissions)
{
    *permissions =
        (uint16_t)((strchr(text, 'r') ? ACL_READ : 0) | (strchr(text, 'w') ? ACL_WRITE : 0) |
                   (strchr(text, 'x') ? ACL_EXECUTE : 0));
    return *text && !text[strspn(text, "rwx-")];
}

/* Returns how many fields there are. Those that are missing are empty. */
static size_t split(char *text, char *fields[FIELDS])
{
    size_t count = 0;
    char *end = text + strlen(text);
    for (size_t i = 0; i < FIELDS; i++) {
        count += text != NULL;
        fields[i] = text ? strsep(&text, ":") : end;
        fields[i] += strspn(fields[i], BLANKS);
        for (char *last = strchr(fields[i], '\0'); last > fields[i] && strchr(BLANKS, last[-1]);)
            *--last = '\0';
    }
    return count;
}

static void add_rule(struct parser *parser, struct acl_rule rule)
{
    parser->tags |= rule.tag;
    if (rule.tag & (ACL_USER | ACL_GROUP_OBJ | ACL_GROUP))
        parser->group_class |= rule.permissions;
    acl_add(&parser->acl, rule);
}

static bool parse_rule(struct parser *parser, char *text)
{
    char *fields[FIELDS];
    bool is_short = split(text, fields) == 2; /* as in "other:r--" */
    char *who = fields[is_short ? 2 : 1];
    struct acl_rule rule = {parse_tag(fields[0], *who)};
    if (!rule.tag || !parse_permissions(fields[is_short ? 1 : 2], &rule.permissions) ||
        parser->acl.length / sizeof(struct disk_acl_rule) >= RULES_MAX) {
        source_warn(parser->source, "its ACL is left out, since it is malformed or too long");
        return false;
    }
    unescape(who);
    if (*who && !number_parse_id(fields[3], &rule.id) && !number_parse_id(who, &rule.id) &&
        !find_id(rule.tag, who, &rule.id)) {
        source_warn(parser->source,
                    "its ACL is left out, since '%s' is unknown here; make the archive with "
                    "--xattrs, which keeps the number",
                    who);
        return false;
    }
    add_rule(parser, rule);
    return true;
}

static void complete(struct parser *parser, uint32_t mode)
{
    static const uint16_t triples[] = {ACL_OTHER, ACL_GROUP_OBJ, ACL_USER_OBJ};
    for (size_t i = 0; i < sizeof triples / sizeof *triples; i++, mode >>= 3) {
        if (!(parser->tags & triples[i]))
            add_rule(parser, (struct acl_rule){triples[i], mode & 7});
    }
    if (parser->tags & (ACL_USER | ACL_GROUP) && !(parser->tags & ACL_MASK))
        add_rule(parser, (struct acl_rule){ACL_MASK, parser->group_class});
}

void acl_text_add(char *text, const char *name, struct source *source)
{
    struct parser parser = {.source = source};
    struct buffer *xattrs = &source->entry.xattrs;
    bool is_wanted = !xattrs_have(xattrs, name);
    for (char *line; is_wanted && (line = strsep(&text, "\n"));) {
        line[strcspn(line, "#")] = '\0';
        for (char *rule; is_wanted && (rule = strsep(&line, ","));)
            is_wanted = !rule[strspn(rule, BLANKS)] || parse_rule(&parser, rule);
    }
    if (is_wanted && parser.tags) {
        complete(&parser, source->entry.stat.mode);
        xattrs_add(xattrs, (struct xattr){name, parser.acl.data, parser.acl.length});
    }
    xattrs->failed |= parser.acl.failed;
    buffer_free(&parser.acl);
}
