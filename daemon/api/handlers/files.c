/* The files that are built into the program. */
#include "daemon/api/handlers/handlers.h"

#include "common/json_write.h"
#include "common/log.h"
#include "common/text.h"
#include "daemon/config/recipe_book.h"

#include <nettle/base16.h>
#include <nettle/sha2.h>
#include <string.h>

enum {
    TAG_HASH_SIZE = 12,
    TAG_SIZE = 2 * TAG_HASH_SIZE + 3 /* in hexadecimal, with quotes */
};

static const char *content_type(const char *path)
{
    static const struct {
        const char *extension, *type;
    } types[] = {
        {".html", "text/html; charset=utf-8"},
        {".js", "text/javascript; charset=utf-8"},
        {".css", "text/css; charset=utf-8"},
        {".json", TYPE_JSON},
        {".svg", "image/svg+xml"},
        {".woff2", "font/woff2"},
    };
    const char *extension = strrchr(path, '.');
    for (size_t i = 0; extension && i < COUNT_OF(types); i++)
        if (strcmp(extension, types[i].extension) == 0)
            return types[i].type;
    return "text/plain; charset=utf-8";
}

/*
 * Makes the ETag, and answers 304 if the client has it. The library leaves the body
 * out of a 304.
 */
static unsigned tag_status(const struct request *request, const char *bytes, size_t size,
                           char tag[TAG_SIZE])
{
    struct sha256_ctx context;
    uint8_t hash[TAG_HASH_SIZE];
    char hex[2 * TAG_HASH_SIZE + 1] = "";
    sha256_init(&context);
    sha256_update(&context, size, (const uint8_t *)bytes);
    sha256_digest(&context, sizeof hash, hash);
    base16_encode_update(hex, sizeof hash, hash);
    text_format(tag, TAG_SIZE, "\"%s\"", hex);
    const char *cached = request->headers.if_none_match;
    return cached && strstr(cached, tag) ? MHD_HTTP_NOT_MODIFIED : MHD_HTTP_OK;
}

static struct reply reply_file(const struct request *request, const struct embedded_file *file)
{
    char tag[TAG_SIZE];
    unsigned status = tag_status(request, file->bytes, file->size, tag);
    return reply_with(reply_constant(status, content_type(file->path), file->bytes, file->size),
                      MHD_HTTP_HEADER_ETAG, tag);
}

const struct embedded_file *files_find(const struct target *target)
{
    char path[256] = "web";
    for (int i = 0; i < target->segment_count; i++)
        if (strchr(target->segments[i], '/') ||
            !text_append(path, sizeof path, "/%s", target->segments[i]))
            return NULL;
    return embedded_find(strcmp(path, "web/") == 0 ? "web/index.html" : path);
}

struct reply handle_dashboard_file(struct request *request)
{
    return reply_file(request, files_find(&request->target));
}

struct reply handle_openapi(struct request *request)
{
    return reply_file(request, embedded_find("schema/openapi.json"));
}

static void add_own_chip(void *names, const struct chip *chip, const struct error *fault)
{
    (void)fault; /* it shows on the recipes that name the chip */
    if (chip && !chip_book_get(NULL, chip->name, &(struct error){0}))
        json_add_text(names, NULL, chip->name);
}

/* With this station's chips as the choices for "chip". */
struct reply handle_recipe_schema(struct request *request)
{
    const struct embedded_file *file = embedded_find("schema/recipe.schema.json");
    struct json_document document;
    struct error error;
    struct json_value root =
        json_read_begin(&document, file->bytes, file->size, JSON_STRICT, &error);
    cJSON *names =
        json_add_array(json_required(json_required(root, "properties"), "chip").node, "enum");
    for (size_t i = 0; chip_built_in(i); i++)
        json_add_text(names, NULL, chip_built_in(i)->name);
    struct error unreadable; /* the built-in chips are still of use */
    if (!chip_book_each(recipe_book_chips(request->service->parts.recipes), add_own_chip, names,
                        &unreadable))
        log_warning("%s", unreadable.message);
    char *text = cJSON_Print(root.node);
    if (!json_read_end(&document)) {
        cJSON_free(text);
        return reply_error(&error);
    }
    char tag[TAG_SIZE];
    unsigned status = tag_status(request, text ? text : "", text ? strlen(text) : 0, tag);
    return reply_with(reply_text(status, TYPE_JSON, text), MHD_HTTP_HEADER_ETAG, tag);
}
