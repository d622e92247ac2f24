#include "apps/cli/tree/print.h"

#include "apps/print/output.h"

const char *tree_text_of(const json_t *entry, const char *member, const char *fallback)
{
    const char *text = json_string_value(json_object_get(entry, member));
    return text ? text : fallback;
}

static scope_label number_text(const json_t *number, const char *before, const char *otherwise)
{
    scope_label label;
    if (json_is_integer(number))
        snprintf(label.text, sizeof label.text, "%s%lld", before, json_integer_value(number));
    else
        snprintf(label.text, sizeof label.text, "%s", otherwise);
    return label;
}

void tree_describe_cost(const json_t *receiver, char *text, size_t size)
{
    snprintf(text, size, "MHC %.24s%.24s%.24s%.24s", number_text(json_object_get(receiver, "mhc"), "", "unknown").text,
             number_text(json_object_get(receiver, "mhc_max"), " to ", "").text,
             number_text(json_object_get(receiver, "join"), ", J ", "").text,
             number_text(json_object_get(receiver, "leave"), ", L ", "").text);
}

void tree_print(json_t *document, tree_format format)
{
    const json_t *channels = json_object_get(document, "channels");
    if (format == TREE_JSON) {
        output_json(json_incref(document));
    } else if (format == TREE_DOT) {
        tree_print_dot(channels);
    } else if (json_array_size(channels) == 0) {
        output_print(OUTPUT_PLAIN, "No channels.\n");
    } else {
        for (size_t i = 0; i < json_array_size(channels); i++) {
            if (i > 0)
                putchar('\n');
            tree_print_text(json_array_get(channels, i));
        }
    }
    fflush(stdout);
}
