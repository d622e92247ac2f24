/* The tree for Graphviz. A link is a box and a receiver an ellipse. */
#include "apps/cli/tree/print.h"

#include "libscope/base/text.h"

#include <stdlib.h>

/* Inside a quoted string, where Graphviz also reads backslash escapes and HTML entities. */
static void print_escaped(const char *text)
{
    char *printable = scope_text_printable(text);
    for (const char *next = printable; *next; next++) {
        if (*next == '&')
            fputs("&amp;", stdout);
        else
            printf(*next == '"' || *next == '\\' ? "\\%c" : "%c", *next);
    }
    free(printable);
}

/* The channel's number keeps the links of two channels apart. */
static void print_link_id(size_t channel, const char *name)
{
    printf("\"%zu/", channel);
    print_escaped(name);
    putchar('"');
}

static void print_edge_from(size_t channel, const char *parent)
{
    fputs("    ", stdout);
    print_link_id(channel, parent);
    fputs(" -> ", stdout);
}

static void print_link(size_t channel, const json_t *link)
{
    const char *address = tree_text_of(link, "address", "?");
    fputs("    ", stdout);
    print_link_id(channel, address);
    fputs(" [label=\"", stdout);
    if (json_object_get(link, "name")) {
        print_escaped(tree_text_of(link, "name", ""));
        fputs("\\n", stdout);
    }
    print_escaped(address);
    json_t *cost = json_object_get(link, "cost");
    if (cost && json_integer_value(cost) != 1)
        printf("\\ncost %lld", json_integer_value(cost));
    printf("\"%s];\n", json_is_true(json_object_get(link, "silent")) ? ", style=dashed" : "");
    print_edge_from(channel, tree_text_of(link, "parent", ""));
    print_link_id(channel, address);
    printf(" [label=\" %lld\"];\n", json_integer_value(json_object_get(link, "receivers")));
}

static void print_receiver(size_t channel, size_t index, const json_t *receiver)
{
    char cost[128];
    tree_describe_cost(receiver, cost, sizeof cost);
    printf("    r%zu_%zu [shape=ellipse, label=\"", channel, index);
    print_escaped(tree_text_of(receiver, "address", "?"));
    printf("\\n%s%s\"];\n", cost, json_is_true(json_object_get(receiver, "equal_cost")) ? "\\npath uncertain" : "");
    print_edge_from(channel, tree_text_of(receiver, "link", ""));
    printf("r%zu_%zu;\n", channel, index);
}

static void print_channel(size_t number, const json_t *channel)
{
    fputs("    ", stdout);
    print_link_id(number, "");
    fputs(" [style=bold, label=\"", stdout);
    if (json_object_get(channel, "name")) {
        print_escaped(tree_text_of(channel, "name", ""));
        fputs("\\n", stdout);
    }
    print_escaped(tree_text_of(channel, "channel", "?"));
    puts("\"];");
    const json_t *links = json_object_get(channel, "links");
    for (size_t i = 0; i < json_array_size(links); i++)
        print_link(number, json_array_get(links, i));
    const json_t *receivers = json_object_get(channel, "receivers");
    for (size_t i = 0; i < json_array_size(receivers); i++)
        print_receiver(number, i, json_array_get(receivers, i));
}

void tree_print_dot(const json_t *channels)
{
    puts("digraph tree {\n    node [shape=box, fontname=\"sans-serif\"];\n    edge [fontname=\"sans-serif\"];");
    for (size_t i = 0; i < json_array_size(channels); i++)
        print_channel(i, json_array_get(channels, i));
    puts("}");
}
