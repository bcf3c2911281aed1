/* Each image that is found is kept under its id, with its "names" and the "image" itself. */
#include "transfer/oci/catalog.h"

#define NESTING_MAX 4
#define IMAGES_MAX 10000

struct catalog {
    const struct oci_store *store;
    json_t *images;
    size_t visited;
};

/* One image can be listed under several names. */
static int add_image(struct catalog *catalog, const char *id, json_t *names, json_t *image)
{
    json_t *known = json_object_get(catalog->images, id);
    int error =
        known
            ? json_array_extend(json_object_get(known, "names"), names)
            : json_object_set_new(catalog->images, id,
                                  json_pack("{so sO}", "names", json_copy(names), "image", image));
    return error ? source_fail(catalog->store->owner, OUT_OF_MEMORY) : 0;
}

static json_t *names_of(const json_t *descriptor)
{
    static const char *const keys[] = {"org.opencontainers.image.ref.name",
                                       "io.containerd.image.name"};
    json_t *names = json_array();
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
        if (*json_text(json_object_get(descriptor, "annotations"), keys[i]))
            json_array_append(names,
                              json_object_get(json_object_get(descriptor, "annotations"), keys[i]));
    return names;
}

static int add_index(struct catalog *catalog, const char *name, json_t *inherited, unsigned depth);

static int add_descriptor(struct catalog *catalog, json_t *descriptor, json_t *names,
                          unsigned depth)
{
    const char *type = json_text(descriptor, "mediaType"),
               *digest = json_text(descriptor, "digest");
    /* Attestations have this platform. Of an image for several, often only one has been pulled. */
    if (strcmp(json_text(json_object_get(descriptor, "platform"), "os"), "unknown") == 0 ||
        (depth > 0 && !oci_store_has(catalog->store, blob_name(digest).text)))
        return 0;
    if (!strstr(type, "image.index") && !strstr(type, "manifest.list"))
        return add_image(catalog, digest, names, descriptor);
    struct blob_name index = blob_follow(catalog->store, descriptor);
    return *index.text ? add_index(catalog, index.text, names, depth + 1) : -1;
}

static int add_index(struct catalog *catalog, const char *name, json_t *inherited, unsigned depth)
{
    json_t *index = blob_read_json(catalog->store, name);
    const json_t *manifests = json_object_get(index, "manifests");
    int result = index ? 0 : -1;
    for (size_t i = 0; result == 0 && i < json_array_size(manifests); i++) {
        json_t *descriptor = json_array_get(manifests, i);
        json_t *names = inherited ? json_incref(inherited) : names_of(descriptor);
        result = depth > NESTING_MAX || ++catalog->visited > IMAGES_MAX
                     ? source_fail(catalog->store->owner, "its indexes list too many others")
                     : add_descriptor(catalog, descriptor, names, depth);
        json_decref(names);
    }
    json_decref(index);
    return result;
}

static int add_docker_images(struct catalog *catalog)
{
    json_t *images = blob_read_json(catalog->store, "manifest.json"), *none = json_array();
    int result = images ? 0 : -1;
    for (size_t i = 0; result == 0 && i < json_array_size(images); i++) {
        json_t *image = json_array_get(images, i), *names = json_object_get(image, "RepoTags");
        result = add_image(catalog, json_text(image, "Config"), json_is_array(names) ? names : none,
                           image);
    }
    json_decref(none);
    json_decref(images);
    return result;
}

/* "example.org/library/box:1" also answers to "box:1" and to "1". */
static bool name_matches(const char *name, const char *tag)
{
    if (!name || strlen(name) < strlen(tag))
        return false;
    const char *end = name + strlen(name) - strlen(tag);
    return strcmp(end, tag) == 0 && (end == name || end[-1] == '/' || end[-1] == ':');
}

static bool image_matches(const char *id, const json_t *image, const char *tag)
{
    const json_t *names = json_object_get(image, "names");
    bool matches = !tag || strcmp(id, tag) == 0;
    for (size_t i = 0; !matches && i < json_array_size(names); i++)
        matches = name_matches(json_string_value(json_array_get(names, i)), tag);
    return matches;
}

/* Only an id tells apart the platforms of one name. */
static void describe(struct buffer *list, const char *id, const json_t *image)
{
    const json_t *names = json_object_get(image, "names");
    const json_t *platform = json_object_get(json_object_get(image, "image"), "platform");
    const char *name = json_string_value(json_array_get(names, json_array_size(names) - 1));
    buffer_format(list, "%s%s", list->length ? ", " : "", name && !platform ? name : id);
    if (platform)
        buffer_format(list, " (%s%s%s/%s%s)", name ? name : "", name ? " for " : "",
                      json_text(platform, "os"), json_text(platform, "architecture"),
                      json_text(platform, "variant"));
}

static json_t *pick(const struct catalog *catalog, const char *tag)
{
    struct buffer all = {0}, matching = {0};
    json_t *image, *chosen = NULL;
    const char *id;
    size_t count = 0;
    json_object_foreach(catalog->images, id, image)
    {
        describe(&all, id, image);
        if (image_matches(id, image, tag)) {
            describe(&matching, id, image);
            chosen = count++ ? NULL : json_object_get(image, "image");
        }
    }
    struct source *owner = catalog->store->owner;
    if (!all.length)
        source_fail(owner, "holds no image");
    else if (!count)
        source_fail(owner, "has no image '%s'; it has %s", tag, buffer_text(&all));
    else if (count > 1)
        source_fail(owner, "holds several images; add one of these after a colon: %s",
                    buffer_text(&matching));
    buffer_free(&all);
    buffer_free(&matching);
    return json_incref(chosen);
}

json_t *catalog_choose(const struct oci_store *store, const char *tag)
{
    struct catalog catalog = {store, json_object()};
    int result;
    if (oci_store_has(store, "index.json"))
        result = add_index(&catalog, "index.json", NULL, 0);
    else if (oci_store_has(store, "manifest.json"))
        result = add_docker_images(&catalog);
    else
        result =
            source_fail(store->owner,
                        "is no OCI layout and no output of 'docker save': it has no "
                        "index.json or manifest.json; for a tree or a plain archive, use -d or -t");
    json_t *chosen = result == 0 ? pick(&catalog, tag) : NULL;
    json_decref(catalog.images);
    return chosen;
}
