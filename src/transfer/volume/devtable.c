/* Parses a device table. A line is: name type mode uid gid major minor start increment count. */
#include "transfer/volume/devtable.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "text/heading.h"
#include "text/number.h"

#define FIELDS 10
#define FIELDS_NEEDED 5
#define FIELDS_OF_DEVICE 7
#define TYPES "fFldrcbps"
#define MAJOR_MAX 0xfffU
#define MINOR_MAX 0xfffffU

/* By their numbers in Linux. */
static const char capabilities[] =
    "chown dac_override dac_read_search fowner fsetid kill setgid setuid setpcap linux_immutable "
    "net_bind_service net_broadcast net_admin net_raw ipc_lock ipc_owner sys_module sys_rawio "
    "sys_chroot sys_ptrace sys_pacct sys_admin sys_boot sys_nice sys_resource sys_time "
    "sys_tty_config mknod lease audit_write audit_control setfcap mac_override mac_admin syslog "
    "wake_alarm block_suspend audit_read perfmon bpf checkpoint_restore ";

__attribute__((format(printf, 2, 3))) static bool refuse(struct devtable *table, const char *format,
                                                         ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(table->why, sizeof table->why, format, arguments);
    va_end(arguments);
    return false;
}

static bool is_absent(const char *field)
{
    return !field || !*field || strcmp(field, "-") == 0;
}

static bool parse_number(struct devtable *table, const char *field, const char *what, uint32_t most,
                         uint32_t *number)
{
    uint64_t value = 0;
    if (!is_absent(field) && (number_parse_whole(field, &value) || value > most))
        return refuse(table, "%s '%.40s' is not a whole number up to %u", what, field, most);
    *number = (uint32_t)value;
    return true;
}

static bool parse_id(struct devtable *table, const char *field, const char *what,
                     struct devtable_id *id)
{
    if (isalpha((unsigned char)*field) || *field == '_')
        id->name = field;
    return id->name || parse_number(table, field, what, UINT32_MAX - 1, &id->number);
}

static bool parse_mode(struct devtable *table, const char *field, struct devtable_rule *rule)
{
    if ((strcmp(field, "-1") == 0 || (rule->type == 'l' && is_absent(field))) &&
        strchr("fFlr", rule->type)) {
        rule->mode = DEVTABLE_KEEP;
        return true;
    }
    return mode_parse(field, &rule->mode) ||
           refuse(table, "mode '%.40s' is not octal, like 644 or 4755", field);
}

static bool parse_numbers(struct devtable *table, char **fields, struct devtable_rule *rule)
{
    if (strchr("cb", rule->type) && (is_absent(fields[0]) || is_absent(fields[1])))
        return refuse(table, "a device needs a major and a minor number");
    if (!parse_number(table, fields[0], "major", MAJOR_MAX, &rule->major) ||
        !parse_number(table, fields[1], "minor", MINOR_MAX, &rule->minor) ||
        !parse_number(table, fields[2], "start", INT32_MAX, &rule->start) ||
        !parse_number(table, fields[3], "increment", MINOR_MAX, &rule->increment) ||
        !parse_number(table, fields[4], "count", MINOR_MAX + 1, &rule->count))
        return false;
    if (rule->count > 0 && rule->minor + (uint64_t)rule->increment * (rule->count - 1) > MINOR_MAX)
        return refuse(table, "the last minor number would be over %u", MINOR_MAX);
    return true;
}

static bool parse_rule(struct devtable *table, char **fields, int count)
{
    if (count < FIELDS_NEEDED || count > FIELDS)
        return refuse(table,
                      "has %d fields; write name type mode uid gid major minor start "
                      "increment count, with - for none",
                      count);
    for (int i = 0; i < FIELDS_NEEDED; i++) {
        static const char *const names[] = {"name", "type", "mode", "uid", "gid"};
        if (!*fields[i] || text_is_spreadsheet_error(fields[i]))
            return refuse(table, "the %s is %s", names[i],
                          *fields[i] ? fields[i] : "empty; fill it in");
    }
    if (strlen(fields[1]) != 1 || !strchr(TYPES, *fields[1]))
        return refuse(table, "type '%.40s' is unknown; choose f, F, l, d, r, c, b, p or s",
                      fields[1]);
    struct devtable_rule *rule = ARRAY_EXTEND(&table->rules, 1);
    if (!rule)
        return refuse(table, OUT_OF_MEMORY);
    *rule = (struct devtable_rule){.line = table->text.line, .path = fields[0], .type = *fields[1]};
    return parse_mode(table, fields[2], rule) && parse_id(table, fields[3], "uid", &rule->user) &&
           parse_id(table, fields[4], "gid", &rule->group) &&
           parse_numbers(table, fields + FIELDS_NEEDED, rule);
}

/* Its bit, or 0. */
static uint64_t find_capability(const char *name, size_t length)
{
    size_t prefix = strlen("cap_");
    if (length <= prefix || strncasecmp(name, "cap_", prefix) != 0)
        return 0;
    uint64_t bit = 1;
    for (const char *known = capabilities; *known; known = strchr(known, ' ') + 1, bit <<= 1) {
        if (strcspn(known, " ") == length - prefix &&
            strncasecmp(known, name + prefix, length - prefix) == 0)
            return bit;
    }
    return 0;
}

/* Such as cap_net_admin,cap_net_raw+ep. */
static bool parse_capabilities(struct devtable *table, const char *text)
{
    struct devtable_rule *rule = ARRAY_LAST(&table->rules);
    if (!rule || !strchr("fF", rule->type))
        return refuse(table, "|xattr must follow the line of a file, of type f or F");
    uint64_t set = 0;
    const char *at = text;
    do {
        size_t length = strcspn(at, ",+=");
        uint64_t bit = find_capability(at, length);
        if (!bit)
            return refuse(table, "'%.*s' is no capability of Linux", (int)min64(length, 40), at);
        set |= bit;
        at += length;
    } while (*at == ',' && *++at);
    if (!*at || !at[1] || at[1 + strspn(at + 1, "eip")])
        return refuse(table, "'%.40s' is not like cap_net_raw+ep", text);
    rule->permitted |= strchr(at, 'p') ? set : 0;
    rule->inheritable |= strchr(at, 'i') ? set : 0;
    rule->effective |= strchr(at, 'e') != NULL;
    return true;
}

/* The separator after the name, if a type and the same separator follow; else a space. */
static char find_separator(const char *line)
{
    for (const char *at = line + 1; (at = strpbrk(at, ",;| \t")) && !strchr(" \t", *at); at++) {
        const char *type = at + 1 + strspn(at + 1, " \"");
        if (*type && strchr(TYPES, *type) && type[1 + strspn(type + 1, " \"")] == *at)
            return *at;
    }
    return ' ';
}

/* The line is cut in place, so a second way to cut it is tried on a copy. */
static int count_tab_cells(const char *line, bool *has_gap)
{
    char *copy = strdup(line), *cells[3 * FIELDS];
    int count = copy ? text_split_columns(copy, '\t', cells, 3 * FIELDS) : -ENOMEM;
    *has_gap = false;
    for (int i = 0, filled = 0; i < count && i < 3 * FIELDS; filled += *cells[i++] != '\0')
        *has_gap |= filled >= 2 && !*cells[i];
    free(copy);
    return count;
}

static bool is_complete(char **fields, int count)
{
    if (count != (strchr("cb", *fields[1]) ? FIELDS_OF_DEVICE : FIELDS_NEEDED))
        return count == FIELDS;
    for (int i = 0; i < count; i++) {
        if (is_absent(fields[i]))
            return false;
    }
    return true;
}

/* Two tabs in a row either line up the columns, or have an empty field between them. */
static int split_line(struct devtable *table, char *line, char **fields)
{
    char separator = table->separator;
    if (!separator || !strchr(line, separator))
        separator = find_separator(line);
    bool has_gap = false;
    int cells = separator == ' ' && strstr(line, "\t\t") ? count_tab_cells(line, &has_gap) : 0;
    if (has_gap && cells == FIELDS && line[strcspn(line, "\t") + 1] != '\t')
        separator = '\t';
    if (separator != ' ' && separator != '\t')
        table->separator = separator;
    int count = text_split_columns(line, separator, fields, FIELDS);
    if (count < 0)
        refuse(table, "%s", text_strerror(count));
    if (separator != ' ' || !has_gap || count < 2 || count > FIELDS || is_complete(fields, count))
        return count;
    refuse(table, "a field between two tabs seems to be empty; fill it in, or write - for none");
    return -EINVAL;
}

static bool is_heading(const struct devtable *table, const char *line)
{
    return table->rules.count == 0 && !strpbrk(line, "/0123456789") &&
           heading_has_word(line, "name path") && heading_has_word(line, "type");
}

static bool parse_heading(struct devtable *table, const char *line)
{
    static const char *const later[] = {"type", "mode",  "uid", "gid",  "maj",
                                        "min",  "start", "inc", "count"};
    const char *last = line;
    for (size_t i = 0; i < sizeof later / sizeof *later; i++) {
        const char *found = strcasestr(line, later[i]);
        if (found ? found <= last : i + 1 < FIELDS_NEEDED)
            return refuse(table, "headings cannot move or drop a column; keep the order name type "
                                 "mode uid gid major minor start increment count");
        last = found ? found : last;
    }
    char separator = text_find_separator(line);
    table->separator = (char)(strchr(" \t", separator) ? '\0' : separator);
    return true;
}

static bool parse_line(struct devtable *table, char *line)
{
    char *fields[FIELDS] = {0};
    int count = split_line(table, line, fields);
    if (count == 2 && strcmp(fields[0], "|xattr") == 0)
        return parse_capabilities(table, fields[1]);
    return count == 0 || (count > 0 && parse_rule(table, fields, count));
}

/* Bad lines at the top are titles if headings follow them. Otherwise the first is the error. */
int devtable_parse(struct devtable *table)
{
    struct devtable at_fault = {0};
    for (char *line; (line = text_next_line(&table->text));) {
        if (is_heading(table, line)) {
            if (!parse_heading(table, line))
                return -EINVAL;
            at_fault.text.line = 0;
        } else if (!parse_line(table, line) && !at_fault.text.line) {
            at_fault = *table;
        }
        if (at_fault.text.line && table->rules.count > 0)
            break;
    }
    if (!at_fault.text.line)
        return 0;
    table->text.line = at_fault.text.line;
    memcpy(table->why, at_fault.why, sizeof table->why);
    return -EINVAL;
}

int devtable_read(struct devtable *table, const char *path, struct buffer *failure)
{
    *table = (struct devtable){.label = strcmp(path, "-") == 0 ? "standard input" : path};
    int error = text_open_file(&table->text, path);
    if (error)
        buffer_format(failure, "%s: %s", table->label, text_strerror(error));
    else if ((error = devtable_parse(table)))
        buffer_format(failure, "%s: line %lu: %s", table->label, table->text.line, table->why);
    return error ? -1 : 0;
}

void devtable_free(struct devtable *table)
{
    text_close(&table->text);
    free(table->rules.items);
}
