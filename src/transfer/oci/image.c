#include "transfer/oci/image.h"

#include <errno.h>
#include <unistd.h>

#include "transfer/oci/catalog.h"

static int add_layer(const struct oci_store *store, const char *name, const char *diff_id,
                     oci_layer_list *layers)
{
    struct oci_layer layer;
    if (blob_start_digest(store, diff_id ? diff_id : "", &layer.diff_id) < 0 ||
        oci_store_find(store, name, &layer.input) < 0)
        return -1;
    if ((layer.name = strdup(name)) && ARRAY_ADD(layers, layer) == 0)
        return 0;
    free(layer.name);
    close(layer.input.fd);
    return source_fail(store->owner, OUT_OF_MEMORY);
}

/* A manifest lists descriptors, and Docker's manifest.json the names of files. */
static int add_listed(const struct oci_store *store, const json_t *listed, const char *diff_id,
                      oci_layer_list *layers)
{
    if (json_is_string(listed))
        return add_layer(store, json_string_value(listed), diff_id, layers);
    const char *type = json_text(listed, "mediaType");
    if (!strstr(type, "tar") || strstr(type, "encrypted"))
        return source_fail(store->owner, "a layer of type '%s' cannot be unpacked", type);
    struct blob_name name = blob_follow(store, listed);
    return *name.text ? add_layer(store, name.text, diff_id, layers) : -1;
}

static int add_setting(const struct oci_store *store, const char *key, const json_t *value,
                       struct container *container)
{
    if (!json_is_string(value))
        return source_fail(store->owner, "its configuration has something else than text in %s",
                           key);
    int error = container_add(container, key, json_string_value(value));
    if (error == -E2BIG)
        return source_fail(store->owner, "its Env, Entrypoint and Cmd take over 256 KiB");
    return error ? source_fail(store->owner, OUT_OF_MEMORY) : 0;
}

static int read_settings(const struct oci_store *store, const json_t *config,
                         struct container *container)
{
    static const char *const keys[] = {CONTAINER_ENV, CONTAINER_ENTRYPOINT, CONTAINER_CMD,
                                       CONTAINER_WORKDIR, CONTAINER_USER};
    int result = 0;
    container->size = 0;
    for (size_t i = 0; result == 0 && i < sizeof keys / sizeof *keys; i++) {
        const json_t *value = json_object_get(config, keys[i]);
        if (json_string_length(value))
            result = add_setting(store, keys[i], value, container);
        for (size_t at = 0; result == 0 && at < json_array_size(value); at++)
            result = add_setting(store, keys[i], json_array_get(value, at), container);
    }
    return result;
}

int oci_list_layers(const struct oci_store *store, const char *tag, const struct platform *platform,
                    oci_layer_list *layers, struct container *container)
{
    struct oci_image image;
    if (catalog_choose(store, tag, platform, &image) < 0)
        return -1;
    const json_t *diff_ids = json_object_get(json_object_get(image.config, "rootfs"), "diff_ids");
    int result = 0;
    if (json_array_size(diff_ids) != json_array_size(image.layers))
        result = source_fail(store->owner,
                             "its configuration has %zu layers in diff_ids, but its manifest lists "
                             "%zu; copy or save the image again",
                             json_array_size(diff_ids), json_array_size(image.layers));
    for (size_t i = 0; result == 0 && i < json_array_size(image.layers); i++)
        result = add_listed(store, json_array_get(image.layers, i),
                            json_string_value(json_array_get(diff_ids, i)), layers);
    if (result == 0)
        result = read_settings(store, json_object_get(image.config, "config"), container);
    json_decref(image.config);
    json_decref(image.layers);
    return result;
}
