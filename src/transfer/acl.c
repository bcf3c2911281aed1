/* An ACL is a version number and its rules, ordered by tag and id. */
#include "transfer/acl.h"

static uint64_t rank(const struct disk_acl_rule *rule)
{
    return (uint64_t)get16(rule->tag) << 32 | get32(rule->id);
}

void acl_add(struct buffer *acl, struct acl_rule rule)
{
    le32 version = put32(ACL_VERSION);
    if (acl->length == 0)
        buffer_add(acl, &version, sizeof version);
    struct disk_acl_rule added = {put16(rule.tag), put16(rule.permissions),
                                  put32(acl_rule_has_id(rule) ? rule.id : UINT32_MAX)};
    struct disk_acl_rule *place = (void *)buffer_extend(acl, sizeof added);
    if (!place)
        return;
    for (; (char *)place > acl->data + sizeof version && rank(place - 1) > rank(&added); place--)
        *place = place[-1];
    *place = added;
}

static const char *tag_name(unsigned tag)
{
    if (tag & (ACL_USER_OBJ | ACL_USER))
        return "user";
    if (tag & (ACL_GROUP_OBJ | ACL_GROUP))
        return "group";
    return tag == ACL_MASK ? "mask" : "other";
}

void acl_format(struct xattr acl, struct buffer *text)
{
    struct disk_acl_rule stored;
    for (size_t at = sizeof(le32); at + sizeof stored <= acl.size; at += sizeof stored) {
        memcpy(&stored, (const char *)acl.value + at, sizeof stored);
        struct acl_rule rule = {get16(stored.tag), get16(stored.permissions), get32(stored.id)};
        buffer_format(text, "%s%s:", at > sizeof(le32) ? "," : "", tag_name(rule.tag));
        if (acl_rule_has_id(rule))
            buffer_format(text, "%u", rule.id);
        buffer_format(text, ":%c%c%c", rule.permissions & ACL_READ ? 'r' : '-',
                      rule.permissions & ACL_WRITE ? 'w' : '-',
                      rule.permissions & ACL_EXECUTE ? 'x' : '-');
    }
}
