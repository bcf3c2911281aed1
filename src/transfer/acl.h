/* POSIX ACLs in the form that Linux keeps in an extended attribute. */
#ifndef TRANSFER_ACL_H
#define TRANSFER_ACL_H

#include <linux/posix_acl.h>

#include "transfer/xattrs.h"

struct acl_rule {
    uint16_t tag, permissions;
    uint32_t id;
};

static inline bool acl_rule_has_id(struct acl_rule rule)
{
    return rule.tag == ACL_USER || rule.tag == ACL_GROUP;
}

/* Adds a rule at its place in the order that Linux demands. `acl` starts empty. */
void acl_add(struct buffer *acl, struct acl_rule rule);

/* Adds the text form, such as "user::rw-,user:1000:r--,...", to `text`. */
void acl_format(struct xattr acl, struct buffer *text);

#endif
