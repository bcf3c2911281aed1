#include "transfer/oci/image.h"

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

int oci_list_layers(const struct oci_store *store, const char *tag, const struct platform *platform,
                    oci_layer_list *layers)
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
    json_decref(image.config);
    json_decref(image.layers);
    return result;
}
