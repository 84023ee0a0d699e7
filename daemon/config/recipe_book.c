#include "daemon/config/recipe_book.h"

#include "common/encoding.h"
#include "common/text.h"
#include "daemon/config/names.h"
#include "daemon/config/staged_file.h"

#include <dirent.h>
#include <limits.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

static const char extension[] = ".json";

struct recipe_book {
    char folder[PATH_MAX - NAME_MAX - 1];
    pthread_mutex_t writing; /* keeps a put's "old" true; readers rely on the atomic rename */
};

/* The recipe files of the folder, in order of name. */
struct listing {
    struct dirent **files;
    int count;
};

/* Editors' backups and lock files either end otherwise, or start with one of these marks. */
static int is_recipe_file(const struct dirent *entry)
{
    const char *dot = strrchr(entry->d_name, '.');
    return dot && strcasecmp(dot, extension) == 0 && !strchr(".~#", entry->d_name[0]) &&
           entry->d_type != DT_DIR;
}

static int name_length(const char *file)
{
    return (int)(strlen(file) - strlen(extension));
}

static int compare_files(const struct dirent **first, const struct dirent **second)
{
    int first_length = name_length((*first)->d_name);
    int second_length = name_length((*second)->d_name);
    int order = strncasecmp((*first)->d_name, (*second)->d_name,
                            (size_t)(first_length < second_length ? first_length : second_length));
    order = order ? order : first_length - second_length;
    return order ? order : strcmp((*first)->d_name, (*second)->d_name);
}

static bool listing_read(struct listing *listing, const struct recipe_book *book,
                         struct error *error)
{
    listing->count = scandir(book->folder, &listing->files, is_recipe_file, compare_files);
    if (listing->count < 0)
        return error_errno(error, ERROR_INPUT, "%s: cannot read the folder of recipes",
                           book->folder);
    return true;
}

static void listing_free(struct listing *listing)
{
    for (int i = 0; i < listing->count; i++)
        free(listing->files[i]);
    free(listing->files);
}

/* The first file of that name, or -1. */
static int listing_find(const struct listing *listing, const char *name)
{
    for (int i = 0; i < listing->count; i++) {
        const char *file = listing->files[i]->d_name;
        if ((size_t)name_length(file) == strlen(name) && strncasecmp(file, name, strlen(name)) == 0)
            return i;
    }
    return -1;
}

static bool has_twin(const struct listing *listing, int index)
{
    return index + 1 < listing->count &&
           strcasecmp(listing->files[index]->d_name, listing->files[index + 1]->d_name) == 0;
}

static bool check_unique(const struct recipe_book *book, const struct listing *listing, int index,
                         struct error *error)
{
    if (!has_twin(listing, index))
        return true;
    return error_set(error, ERROR_INPUT, "%s: %s and %s differ only in case; remove one",
                     book->folder, listing->files[index]->d_name,
                     listing->files[index + 1]->d_name);
}

static bool load_file(const struct recipe_book *book, const char *file, struct recipe *recipe,
                      struct error *error)
{
    char path[PATH_MAX];
    char name[NAME_MAX + 1];
    text_format(path, sizeof path, "%s/%s", book->folder, file);
    text_format(name, sizeof name, "%.*s", name_length(file), file);
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode)) /* opening a pipe would block */
        return error_set(error, ERROR_INPUT, "%s: not a regular file", path);
    struct text_buffer text;
    if (!encoding_read_file(path, RECIPE_FILE_SIZE_MAX, &text, error))
        return false;
    bool ok = recipe_parse(name, text.bytes, text.length, JSON_TYPED, recipe, NULL, error);
    free(text.bytes);
    return ok || error_prefix(error, "%s", path);
}

static bool load(const struct recipe_book *book, const struct listing *listing, int index,
                 struct recipe *recipe, struct error *error)
{
    if (check_unique(book, listing, index, error) &&
        load_file(book, listing->files[index]->d_name, recipe, error))
        return true;
    text_make_printable(error->message);
    return false;
}

struct recipe_book *recipe_book_open(const char *folder, struct error *error)
{
    struct recipe_book *book = allocate(1, sizeof *book, error);
    if (!book)
        return NULL;
    pthread_mutex_init(&book->writing, NULL);
    struct listing listing;
    if (!text_copy(book->folder, sizeof book->folder, folder)) {
        error_set(error, ERROR_INPUT, "the path of the folder of recipes is too long");
    } else if (listing_read(&listing, book, error)) {
        listing_free(&listing);
        return book;
    }
    recipe_book_close(book);
    return NULL;
}

void recipe_book_close(struct recipe_book *book)
{
    if (!book)
        return;
    pthread_mutex_destroy(&book->writing);
    free(book);
}

static void copy_name(char name[RECIPE_NAME_SIZE], const char *file)
{
    text_format(name, RECIPE_NAME_SIZE, "%.*s", name_length(file), file);
    text_make_printable(name);
}

bool recipe_book_list(struct recipe_book *book, struct recipe_list *list, struct error *error)
{
    struct listing listing;
    *list = (struct recipe_list){0};
    if (!listing_read(&listing, book, error))
        return false;
    list->entries = allocate((size_t)listing.count, sizeof *list->entries, error);
    for (int i = 0; list->entries && i < listing.count; i++) {
        if (i > 0 && has_twin(&listing, i - 1))
            continue;
        struct recipe_entry *entry = &list->entries[list->count++];
        if (!load(book, &listing, i, &entry->recipe, &entry->error))
            copy_name(entry->recipe.name, listing.files[i]->d_name);
    }
    listing_free(&listing);
    return list->entries != NULL;
}

static bool refuse_unknown(const struct listing *listing, const char *name, struct error *error)
{
    char known[NAMES_LIST_SIZE] = "";
    bool fitted = true;
    for (int i = 0; fitted && i < listing->count; i++) {
        char other[RECIPE_NAME_SIZE];
        copy_name(other, listing->files[i]->d_name);
        fitted = text_append(known, sizeof known, "%s%s", i ? ", " : "", other);
    }
    error_set(error, ERROR_NOT_FOUND, "there is no recipe \"%s\"; the station has %s%s", name,
              listing->count ? known : "none", fitted ? "" : "...");
    text_make_printable(error->message);
    return false;
}

bool recipe_book_get(struct recipe_book *book, const char *name, struct recipe *recipe,
                     struct error *error)
{
    struct listing listing;
    if (!listing_read(&listing, book, error))
        return false;
    int index = listing_find(&listing, name);
    bool ok = index < 0 ? refuse_unknown(&listing, name, error)
                        : load(book, &listing, index, recipe, error);
    listing_free(&listing);
    return ok;
}

/* Indented, for the people who edit the file next. */
static bool stage_recipe(struct staged_file *staged, const char *path, const struct recipe *recipe,
                         struct error *error)
{
    struct json_reader reader;
    json_read_begin(&reader, recipe->json, strlen(recipe->json), JSON_STRICT, error);
    char *text = cJSON_Print(reader.root);
    bool ok = json_read_end(&reader);
    if (ok)
        ok = text ? staged_file_write(staged, path, text, error)
                  : error_set(error, ERROR_SYSTEM, "out of memory");
    cJSON_free(text);
    return ok;
}

static bool put_listed(struct recipe_book *book, const struct listing *listing,
                       const struct recipe *recipe, struct recipe_witness witness,
                       struct error *error)
{
    struct recipe old = {0};
    char file[NAME_MAX + 1];
    int index = listing_find(listing, recipe->name);
    if (index < 0) {
        text_format(file, sizeof file, "%s%s", recipe->name, extension);
    } else {
        if (!check_unique(book, listing, index, error))
            return false;
        text_copy(file, sizeof file, listing->files[index]->d_name);
        struct error broken; /* a put is how a broken recipe gets mended */
        load_file(book, file, &old, &broken);
    }
    copy_name(old.name, file);
    struct recipe_change change = {
        .name = old.name, .existed = index >= 0, .old_json = old.json, .new_json = recipe->json};

    char path[PATH_MAX];
    text_format(path, sizeof path, "%s/%s", book->folder, file);
    struct staged_file staged;
    if (!stage_recipe(&staged, path, recipe, error))
        return false;
    if (witness.record(witness.context, &change, error))
        return staged_file_commit(&staged, error);
    staged_file_discard(&staged);
    return false;
}

bool recipe_book_put(struct recipe_book *book, const struct recipe *recipe,
                     struct recipe_witness witness, struct error *error)
{
    if (!recipe_check_name(recipe->name, error))
        return false;
    pthread_mutex_lock(&book->writing);
    struct listing listing;
    bool ok = listing_read(&listing, book, error);
    if (ok) {
        ok = put_listed(book, &listing, recipe, witness, error);
        listing_free(&listing);
    }
    pthread_mutex_unlock(&book->writing);
    return ok;
}
