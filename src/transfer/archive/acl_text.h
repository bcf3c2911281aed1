/* ACLs as tar writes them. libarchive would cut their ids to 31 bits. */
#ifndef TRANSFER_ARCHIVE_ACL_TEXT_H
#define TRANSFER_ARCHIVE_ACL_TEXT_H

#include "transfer/source.h"

/*
 * Adds the ACL in `text`, which is changed, to the source's entry as the attribute `name`. Rules
 * that are missing come from the mode, and a mask is made as setfacl(1) makes it. An ACL that
 * cannot be read is left out, with a warning.
 */
void acl_text_add(char *text, const char *name, struct source *source);

#endif
