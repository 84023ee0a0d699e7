#include "common/json_write.h"

#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>

TestSuite(json_write, .timeout = 60);

static void expect_json(cJSON *root, const char *wanted)
{
    char *text = json_finish(root);
    cr_assert_str_eq(text, wanted);
    free(text);
}

Test(json_write, numbers_are_rounded_on_purpose_or_exact)
{
    cJSON *list = cJSON_CreateArray();
    json_add_number(list, NULL, 0.1F, 3);
    json_add_number(list, NULL, -0.0001, 2);
    json_add_number(list, NULL, NAN, 2);
    json_add_number(list, NULL, -INFINITY, 2);
    json_add_significant(list, NULL, 1.23456e-7, 3);
    json_add_significant(list, NULL, NAN, 3);
    json_add_integer(list, NULL, INT64_C(5000000000000001));
    json_add_integer(list, NULL, INT64_C(1797832028123));
    expect_json(list, "[0.1,0,null,null,1.23e-07,null,5000000000000001,1797832028123]");
}

Test(json_write, text_is_always_valid_and_absent_text_is_null)
{
    cJSON *object = cJSON_CreateObject();
    json_add_text(object, "a", "面\xFF\"\n");
    json_add_text(object, "b", "");
    json_add_text(object, "c", NULL);
    json_add_raw(object, "d", "{\"e\":1}");
    json_add_bool(json_add_array(object, "f"), NULL, true);
    expect_json(object,
                "{\"a\":\"面?\\\"\\n\",\"b\":null,\"c\":null,\"d\":{\"e\":1},\"f\":[true]}");
}

static int allocations_until_failure;

static void *failing_malloc(size_t size)
{
    return allocations_until_failure-- == 0 ? NULL : malloc(size);
}

Test(json_write, any_failed_allocation_gives_no_document_rather_than_part_of_one)
{
    cJSON_InitHooks(&(cJSON_Hooks){failing_malloc, free});
    for (int failing = 0;; failing++) {
        allocations_until_failure = failing;
        cJSON *root = cJSON_CreateObject();
        cJSON *row = json_add_object(json_add_array(root, "rows"), NULL);
        json_add_text(row, "serial", "P1");
        json_add_null(row, "reason");
        char *text = json_finish(root);
        if (allocations_until_failure < 0) {
            cr_assert_null(text, "allocation %d: %s", failing, text);
            continue;
        }
        cr_assert_gt(failing, 8);
        cr_assert_str_eq(text, "{\"rows\":[{\"serial\":\"P1\",\"reason\":null}]}");
        free(text);
        return;
    }
}
