#include "transfer/oci/image.h"

#include <unistd.h>

#include "transfer/oci/catalog.h"

static int add_layer(const struct oci_store *store, const char *name, oci_layer_list *layers)
{
    struct oci_layer layer;
    if (oci_store_find(store, name, &layer.input) < 0)
        return -1;
    if ((layer.name = strdup(name)) && ARRAY_ADD(layers, layer) == 0)
        return 0;
    free(layer.name);
    close(layer.input.fd);
    return source_fail(store->owner, OUT_OF_MEMORY);
}

static int add_oci_layer(const struct oci_store *store, const json_t *descriptor,
                         oci_layer_list *layers)
{
    const char *type = json_text(descriptor, "mediaType");
    if (!strstr(type, "tar") || strstr(type, "encrypted"))
        return source_fail(store->owner, "a layer of type '%s' cannot be unpacked", type);
    struct blob_name name = blob_follow(store, descriptor);
    return *name.text ? add_layer(store, name.text, layers) : -1;
}

static int add_oci_layers(const struct oci_store *store, const json_t *descriptor,
                          oci_layer_list *layers)
{
    struct blob_name name = blob_follow(store, descriptor);
    json_t *manifest = *name.text ? blob_read_json(store, name.text) : NULL;
    const json_t *listed = json_object_get(manifest, "layers");
    int result = manifest && *blob_follow(store, json_object_get(manifest, "config")).text ? 0 : -1;
    for (size_t i = 0; result == 0 && i < json_array_size(listed); i++)
        result = add_oci_layer(store, json_array_get(listed, i), layers);
    json_decref(manifest);
    return result;
}

/* Docker's list has no digests. The configuration has those of the layers as plain tars. */
static int add_docker_layers(const struct oci_store *store, const json_t *image,
                             oci_layer_list *layers)
{
    json_t *config = blob_read_json(store, json_text(image, "Config"));
    const json_t *digests = json_object_get(json_object_get(config, "rootfs"), "diff_ids");
    const json_t *names = json_object_get(image, "Layers");
    int result = config ? 0 : -1;
    if (config && json_array_size(digests) != json_array_size(names))
        result = source_fail(store->owner,
                             "its configuration has %zu layers, but manifest.json lists %zu",
                             json_array_size(digests), json_array_size(names));
    for (size_t i = 0; result == 0 && i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        const char *digest = json_string_value(json_array_get(digests, i));
        if ((result = blob_verify(store, name ? name : "", digest ? digest : "", true)) == 0)
            result = add_layer(store, name ? name : "", layers);
    }
    json_decref(config);
    return result;
}

int oci_list_layers(const struct oci_store *store, const char *tag, oci_layer_list *layers)
{
    json_t *image = catalog_choose(store, tag);
    if (!image)
        return -1;
    int result = (json_object_get(image, "Config") ? add_docker_layers
                                                   : add_oci_layers)(store, image, layers);
    json_decref(image);
    return result;
}
