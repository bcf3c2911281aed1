/*
 * Lists what the indexes name, and narrows the list: by the tag, to what is an image, and by the
 * platform. Only entries that answer to the tag are opened, so damage in others does no harm.
 */
#include "transfer/oci/catalog.h"

#include <stdio.h>

#define NESTING_MAX 4
#define ENTRIES_MAX 10000

struct entry {
    json_t *listing; /* a descriptor, or an entry of Docker's manifest.json */
    json_t *names;   /* with the digests of the indexes that lead to it */
    struct oci_image image;
    struct platform platform;
    int score; /* in the step at hand; 0 once it is out of the choice */
};

struct catalog {
    const struct oci_store *store;
    ARRAY(struct entry) entries;
    size_t visited;
};

#define FOR_EACH(entry, catalog)                            \
    for (struct entry * (entry) = (catalog)->entries.items; \
         (entry) && (entry) <= ARRAY_LAST(&(catalog)->entries); (entry)++)

static const char *id_of(const json_t *listing)
{
    return json_text(listing, json_object_get(listing, "Config") ? "Config" : "digest");
}

/* Listing */

/* One image can be listed under several names. */
static int add_entry(struct catalog *catalog, json_t *listing, json_t *names)
{
    struct entry *known = NULL;
    FOR_EACH (entry, catalog)
        known = strcmp(id_of(entry->listing), id_of(listing)) == 0 ? entry : known;
    if (!known && (known = ARRAY_EXTEND(&catalog->entries, 1)))
        *known = (struct entry){json_incref(listing), json_array(), .score = 1};
    if (!known || (json_is_array(names) && json_array_extend(known->names, names) != 0))
        return source_fail(catalog->store->owner, OUT_OF_MEMORY);
    return 0;
}

static json_t *names_of(const json_t *descriptor, json_t *inherited)
{
    static const char *const keys[] = {"org.opencontainers.image.ref.name",
                                       "io.containerd.image.name"};
    const json_t *annotations = json_object_get(descriptor, "annotations");
    json_t *names = inherited ? json_copy(inherited) : json_array();
    for (size_t i = 0; !inherited && i < sizeof keys / sizeof *keys; i++)
        if (*json_text(annotations, keys[i]))
            json_array_append(names, json_object_get(annotations, keys[i]));
    return names;
}

static int add_index(struct catalog *catalog, json_t *index, json_t *inherited, unsigned depth);

static int add_descriptor(struct catalog *catalog, json_t *descriptor, json_t *names,
                          unsigned depth)
{
    const char *type = json_text(descriptor, "mediaType");
    /* Attestations have this platform. Of an image for several, often only one has been pulled. */
    if (strcmp(json_text(json_object_get(descriptor, "platform"), "os"), "unknown") == 0 ||
        (depth > 0 && !oci_store_has(catalog->store, blob_name(id_of(descriptor)).text)))
        return 0;
    if (!strstr(type, "image.index") && !strstr(type, "manifest.list"))
        return !*type || strstr(type, "image.manifest") || strstr(type, "distribution.manifest")
                   ? add_entry(catalog, descriptor, names)
                   : 0;
    json_array_insert(names, 0, json_object_get(descriptor, "digest"));
    return add_index(catalog, blob_follow_json(catalog->store, descriptor), names, depth + 1);
}

/* Takes over `index`, which is NULL after a failure. */
static int add_index(struct catalog *catalog, json_t *index, json_t *inherited, unsigned depth)
{
    const json_t *manifests = json_object_get(index, "manifests");
    int result = index ? 0 : -1;
    for (size_t i = 0; result == 0 && i < json_array_size(manifests); i++) {
        json_t *descriptor = json_array_get(manifests, i), *names = names_of(descriptor, inherited);
        result = depth > NESTING_MAX || ++catalog->visited > ENTRIES_MAX
                     ? source_fail(catalog->store->owner, "its indexes list too many others")
                     : add_descriptor(catalog, descriptor, names, depth);
        json_decref(names);
    }
    json_decref(index);
    return result;
}

static int add_docker_images(struct catalog *catalog)
{
    json_t *images = blob_read_json(catalog->store, "manifest.json");
    int result = images ? 0 : -1;
    if (json_array_size(images) > ENTRIES_MAX)
        result = source_fail(catalog->store->owner, "its manifest.json lists too many images");
    for (size_t i = 0; result == 0 && i < json_array_size(images); i++) {
        json_t *image = json_array_get(images, i);
        result = add_entry(catalog, image, json_object_get(image, "RepoTags"));
    }
    json_decref(images);
    return result;
}

/* Some versions of Docker save an index that lists nothing. */
static int list_entries(struct catalog *catalog)
{
    const struct oci_store *store = catalog->store;
    bool has_index = oci_store_has(store, "index.json");
    if (has_index && add_index(catalog, blob_read_json(store, "index.json"), NULL, 0) < 0)
        return -1;
    if (catalog->entries.count == 0 && oci_store_has(store, "manifest.json"))
        return add_docker_images(catalog);
    if (has_index)
        return 0;
    return source_fail(store->owner,
                       "is no OCI layout and no output of 'docker save': it has no "
                       "index.json or manifest.json; it may be a tree or a plain archive");
}

/* Choosing */

/* "box" is closest to itself, then to "box:latest", to Docker's "HOST/library/box", and so on. */
static int score_name(const char *name, const char *tag)
{
    static const char *const starts[] = {"", "/library/", "/", ":"}, *const ends[] = {"",
                                                                                      ":latest"};
    size_t length = strlen(name);
    for (int i = 0; i < 8; i++) {
        char tail[512];
        size_t size =
            (size_t)snprintf(tail, sizeof tail, "%s%s%s", starts[i / 2], tag, ends[i % 2]);
        if ((i < 2 ? size == length : size <= length) && strcmp(name + length - size, tail) == 0)
            return 8 - i;
    }
    return 0;
}

static int score_names(const struct entry *entry, const char *tag)
{
    if (strchr(tag, '@') && *blob_name(strchr(tag, '@') + 1).text)
        tag = strchr(tag, '@') + 1;
    int best = score_name(id_of(entry->listing), tag);
    for (size_t i = 0; i < json_array_size(entry->names); i++) {
        const char *name = json_string_value(json_array_get(entry->names, i));
        int score = name ? score_name(name, tag) : 0;
        best = score > best ? score : best;
    }
    return best;
}

/* Signatures and bills of materials have manifests too. Returns 1 for an image, 0, or -1. */
static int open_manifest(const struct oci_store *store, struct entry *entry)
{
    json_t *manifest = blob_follow_json(store, entry->listing);
    json_t *config = json_object_get(manifest, "config"),
           *layers = json_object_get(manifest, "layers");
    const char *type = json_text(config, "mediaType");
    int result = manifest ? 0 : -1;
    if (config && (!*type || strstr(type, "image.config") || strstr(type, "container.image")) &&
        !strstr(json_text(json_array_get(layers, 0), "mediaType"), "json")) {
        entry->image = (struct oci_image){blob_follow_json(store, config), json_incref(layers)};
        result = entry->image.config ? 1 : -1;
    }
    json_decref(manifest);
    return result;
}

static int open_entry(const struct oci_store *store, struct entry *entry)
{
    if (json_object_get(entry->listing, "Config")) {
        entry->image = (struct oci_image){blob_read_json(store, id_of(entry->listing)),
                                          json_incref(json_object_get(entry->listing, "Layers"))};
        entry->score = entry->image.config ? 1 : -1;
    } else {
        entry->score = open_manifest(store, entry);
    }
    const json_t *stated = json_object_get(entry->listing, "platform");
    stated = stated ? stated : entry->image.config;
    entry->platform = platform_make(json_text(stated, "os"), json_text(stated, "architecture"),
                                    json_text(stated, "variant"));
    return entry->score < 0 ? -1 : 0;
}

/* Leaves those with the highest score in the choice, and returns their number. */
static size_t keep_best(struct catalog *catalog)
{
    int best = 1;
    size_t count = 0;
    FOR_EACH (entry, catalog)
        best = entry->score > best ? entry->score : best;
    FOR_EACH (entry, catalog)
        count += (size_t)(entry->score = entry->score == best);
    return count;
}

/* The last that is no digest, or "". */
static const char *name_of(const struct entry *entry)
{
    for (size_t i = json_array_size(entry->names); i-- > 0;) {
        const char *name = json_string_value(json_array_get(entry->names, i));
        if (name && !*blob_name(name).text)
            return name;
    }
    return "";
}

static bool have_one_name(const struct catalog *catalog)
{
    const char *first = NULL;
    FOR_EACH (entry, catalog) {
        if (entry->score && strcmp(first = first ? first : name_of(entry), name_of(entry)) != 0)
            return false;
    }
    return true;
}

/* Lists those in the choice. One name can stand for several, so `with_ids` adds what cannot. */
static const char *describe(const struct catalog *catalog, struct buffer *list, bool with_ids)
{
    buffer_cut(list, 0);
    FOR_EACH (entry, catalog) {
        const struct platform *platform = &entry->platform;
        const char *name = name_of(entry);
        if (!entry->score)
            continue;
        buffer_format(list, "%s%s", list->length ? ", " : "",
                      *name && !with_ids ? name : id_of(entry->listing));
        if (*platform->os)
            buffer_format(list, " (%s/%s%s%s)", platform->os, platform->architecture,
                          *platform->variant ? "/" : "", platform->variant);
    }
    return buffer_text(list);
}

static int narrow_by_tag(struct catalog *catalog, const char *tag, struct buffer *list)
{
    describe(catalog, list, false);
    FOR_EACH (entry, catalog)
        entry->score = score_names(entry, tag);
    if (keep_best(catalog) > 0 || list->length == 0)
        return 0;
    return source_fail(catalog->store->owner, "has no image '%s'; it has %s", tag, list->data);
}

static int narrow_by_platform(struct catalog *catalog, struct platform wanted, struct buffer *list)
{
    describe(catalog, list, false);
    FOR_EACH (entry, catalog)
        entry->score *= platform_match(&wanted, &entry->platform);
    if (keep_best(catalog) > 0)
        return 0;
    return source_fail(
        catalog->store->owner, "has no image for %s/%s%s%s; choose a platform among %s", wanted.os,
        wanted.architecture, *wanted.variant ? "/" : "", wanted.variant, buffer_text(list));
}

static int narrow(struct catalog *catalog, const char *tag, const struct platform *platform,
                  struct buffer *list)
{
    if (tag && narrow_by_tag(catalog, tag, list) < 0)
        return -1;
    FOR_EACH (entry, catalog) {
        if (entry->score && open_entry(catalog->store, entry) < 0)
            return -1;
    }
    size_t count = keep_best(catalog);
    if (count == 0)
        return source_fail(catalog->store->owner, "holds no image%s", tag ? " of that name" : "");
    if ((platform || (count > 1 && have_one_name(catalog))) &&
        narrow_by_platform(catalog, platform ? *platform : platform_of_host(), list) < 0)
        return -1;
    if (keep_best(catalog) == 1)
        return 0;
    return source_fail(catalog->store->owner,
                       "holds several images; add one of these after a colon: %s",
                       describe(catalog, list, have_one_name(catalog)));
}

int catalog_choose(const struct oci_store *store, const char *tag, const struct platform *platform,
                   struct oci_image *chosen)
{
    struct catalog catalog = {store};
    struct buffer list = {0};
    int result = list_entries(&catalog) < 0 ? -1 : narrow(&catalog, tag, platform, &list);
    FOR_EACH (entry, &catalog) {
        if (result == 0 && entry->score) {
            *chosen = entry->image;
        } else {
            json_decref(entry->image.config);
            json_decref(entry->image.layers);
        }
        json_decref(entry->listing);
        json_decref(entry->names);
    }
    free(catalog.entries.items);
    buffer_free(&list);
    return result;
}
