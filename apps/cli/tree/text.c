/* The tree as drawn text. */
#include "apps/cli/tree/print.h"

#include "apps/api/stream_json.h"
#include "apps/print/output.h"
#include "libscope/base/text.h"
#include "libscope/trace/path.h"

#include <string.h>

enum { DEEPEST = 2 * SCOPE_PATH_MAX_LINKS, INDENT = 3, WIDEST = 72 };

typedef struct drawing {
    json_t *children; /* arrays of entries, by the name of the link that they hang from */
    bool measuring;
    size_t width; /* of the widest stem and name */
    char stem[(DEEPEST + 1) * sizeof "│  "];
} drawing;

static void file_under(json_t *children, const json_t *entries, const char *parent_member)
{
    for (size_t i = 0; i < json_array_size(entries); i++) {
        json_t *entry = json_array_get(entries, i);
        const char *parent = tree_text_of(entry, parent_member, "");
        if (!json_object_get(children, parent))
            json_object_set_new(children, parent, json_array());
        json_array_append(json_object_get(children, parent), entry);
    }
}

static void print_count(const char *before, json_int_t count, const char *noun)
{
    output_print(OUTPUT_PLAIN, "%s%lld %s%s", before, count, noun, count == 1 ? "" : "s");
}

static json_int_t integer_of(const json_t *entry, const char *member)
{
    return json_integer_value(json_object_get(entry, member));
}

static void print_rate(const json_t *bits, const char *after)
{
    static const char *const units[] = {"bit/s", "kbit/s", "Mbit/s", "Gbit/s"};
    double rate = json_number_value(bits);
    size_t unit = 0;
    for (; rate >= 999.5 && unit + 1 < SCOPE_COUNT_OF(units); unit++)
        rate /= 1000;
    if (rate > 0)
        output_print(OUTPUT_PLAIN, ", %.3g %s%s", rate, units[unit], after);
}

static void print_link_facts(const json_t *link)
{
    print_count("", integer_of(link, "receivers"), "receiver");
    if (json_object_get(link, "cost") && integer_of(link, "cost") != 1)
        output_print(OUTPUT_PLAIN, ", cost %lld", integer_of(link, "cost"));
    print_rate(json_object_get(link, "load"), " of all channels");
    if (json_object_get(link, "name"))
        output_print(OUTPUT_DIM, "  %s", tree_text_of(link, "name", ""));
    if (json_object_get(link, "detached"))
        output_print(OUTPUT_NOTICE, "  the way from the source to here is unknown");
    if (json_object_get(link, "parents"))
        output_print(OUTPUT_NOTICE, "  reached in %zu ways", json_array_size(json_object_get(link, "parents")));
}

static bool is_forked(const json_t *receiver)
{
    return json_is_true(json_object_get(receiver, "equal_cost"));
}

static void print_receiver_facts(const json_t *receiver)
{
    char cost[128];
    tree_describe_cost(receiver, cost, sizeof cost);
    output_print(OUTPUT_GOOD, "%s", cost);
    if (strcmp(tree_text_of(receiver, "kind", ""), "plain") == 0)
        output_print(OUTPUT_PLAIN, json_is_true(json_object_get(receiver, "or_more")) ? ", one or more plain viewers"
                                                                                      : ", plain viewer");
    if (json_is_true(json_object_get(receiver, "stale")))
        output_print(OUTPUT_NOTICE, ", stale: its router %s is silent", tree_text_of(receiver, "router", "?"));
    if (strcmp(tree_text_of(receiver, "trace", ""), "incomplete") == 0)
        output_print(OUTPUT_NOTICE, ", incomplete trace");
    if (is_forked(receiver))
        output_print(OUTPUT_NOTICE, ", path uncertain");
    double loss = json_number_value(json_object_get(receiver, "loss"));
    if (loss > 0)
        output_print(OUTPUT_BAD, ", loss %.1f%%", loss);
    if (json_is_true(json_object_get(receiver, "starved")))
        output_print(OUTPUT_BAD, ", nothing arrives");
}

static bool is_link(const json_t *entry)
{
    return json_object_get(entry, "receivers") != NULL;
}

static void draw_entry(drawing *state, const json_t *entry, bool last)
{
    const char *mark = is_link(entry) ? "" : "● ";
    const char *name = tree_text_of(entry, "address", "?");
    size_t width = scope_text_width(state->stem) + INDENT + scope_text_width(mark) + scope_text_width(name);
    if (state->measuring) {
        state->width = SCOPE_MIN(SCOPE_MAX(state->width, width), WIDEST);
        return;
    }
    output_print(OUTPUT_DIM, "%s%s", state->stem, last ? "└─ " : "├─ ");
    output_print(is_link(entry) ? OUTPUT_PLAIN : OUTPUT_BOLD, "%s%s", mark, name);
    printf("%*s", (int)(state->width - SCOPE_MIN(width, state->width) + 2), "");
    if (is_link(entry))
        print_link_facts(entry);
    else
        print_receiver_facts(entry);
    putchar('\n');
}

/* Each link's children are taken out of the index as they are drawn, so a document with a loop still ends.
 * NOLINTNEXTLINE(misc-no-recursion): no deeper than DEEPEST. */
static void draw_below(drawing *state, const char *parent, unsigned depth)
{
    json_t *children = json_incref(json_object_get(state->children, parent));
    json_object_del(state->children, parent);
    size_t stem_length = strlen(state->stem);
    for (size_t i = 0; i < json_array_size(children); i++) {
        const json_t *child = json_array_get(children, i);
        bool last = i + 1 == json_array_size(children);
        draw_entry(state, child, last);
        if (!is_link(child) || depth == DEEPEST)
            continue;
        snprintf(state->stem + stem_length, sizeof state->stem - stem_length, "%s", last ? "   " : "│  ");
        draw_below(state, tree_text_of(child, "address", "?"), depth + 1);
        state->stem[stem_length] = '\0';
    }
    json_decref(children);
}

static void draw(drawing *state, const json_t *channel, bool measuring)
{
    state->measuring = measuring;
    state->children = json_object();
    file_under(state->children, json_object_get(channel, "receivers"), "link");
    file_under(state->children, json_object_get(channel, "links"), "parent");
    draw_below(state, "", 0);
    json_decref(state->children);
}

static void print_suspect(const json_t *channel, const json_t *address)
{
    output_print(OUTPUT_BOLD, "%s", json_is_string(address) ? json_string_value(address) : "?");
    size_t index;
    const json_t *link;
    json_array_foreach (json_object_get(channel, "links"), index, link)
        if (json_object_get(link, "name") && json_equal(json_object_get(link, "address"), address))
            output_print(OUTPUT_PLAIN, " (%s)", tree_text_of(link, "name", ""));
}

static void print_loss(const json_t *channel, const json_t *finding)
{
    const json_t *links = json_object_get(finding, "links");
    size_t count = json_array_size(links);
    output_print(OUTPUT_BAD, "%.1f%% loss begins ", json_number_value(json_object_get(finding, "loss")));
    if (count == 0) {
        output_print(OUTPUT_PLAIN, "in the host %s: others on its LAN do not have it.\n",
                     tree_text_of(finding, "receiver", "?"));
        return;
    }
    if (count == 1)
        output_print(OUTPUT_PLAIN, "on the link ");
    else
        output_print(OUTPUT_PLAIN, "on one of %zu links in a row: ", count);
    for (size_t i = 0; i < count; i++) {
        fputs(i ? " > " : "", stdout);
        print_suspect(channel, json_array_get(links, i));
    }
    print_count(", and reaches ", integer_of(finding, "receivers"), "receiver");
    puts(strcmp(tree_text_of(finding, "by", ""), "counters") == 0 ? ", as the routers' counters show." : ".");
}

static void print_doubt(const json_t *receivers)
{
    json_int_t count = 0;
    for (size_t i = 0; i < json_array_size(receivers); i++)
        count += is_forked(json_array_get(receivers, i));
    if (count == 0)
        return;
    print_count("Warning: the unicast trace of ", count, "receiver");
    puts(" met equal-cost paths, so links and MHCs may be wrong; let the routers answer Mtrace2.");
}

static void print_state(const json_t *channel)
{
    const char *state = tree_text_of(channel, "state", "unknown");
    if (strcmp(state, "unknown") != 0)
        output_print(strcmp(state, "flowing") == 0 ? OUTPUT_GOOD : OUTPUT_BAD, ", %s", state);
    print_rate(json_object_get(channel, "bitrate"), "");
}

static void print_heading(const json_t *channel)
{
    json_int_t links = (json_int_t)json_array_size(json_object_get(channel, "links"));
    if (json_object_get(channel, "name"))
        output_print(OUTPUT_BOLD, "%s  ", tree_text_of(channel, "name", ""));
    output_print(OUTPUT_BOLD, "%s", tree_text_of(channel, "channel", "?"));
    print_count("  ", (json_int_t)json_array_size(json_object_get(channel, "receivers")), "receiver");
    if (integer_of(channel, "plain_count") > 0)
        output_print(OUTPUT_PLAIN, " (%lld plain)", integer_of(channel, "plain_count"));
    print_count(", ", links, "link");
    if (json_object_get(channel, "cost") && integer_of(channel, "cost") != links)
        output_print(OUTPUT_PLAIN, ", cost %lld", integer_of(channel, "cost"));
    if (integer_of(channel, "waiting") > 0)
        output_print(OUTPUT_PLAIN, ", %lld waiting", integer_of(channel, "waiting"));
    if (json_is_true(json_object_get(channel, "settling")))
        output_print(OUTPUT_NOTICE, ", settling after a route moved");
    print_state(channel);
    putchar('\n');
}

/* What the server itself reads. */
static void print_stream(const json_t *channel)
{
    const json_t *stream = json_object_get(channel, "stream");
    stream_words faults = stream_json_faults(stream, false);
    double loss = json_number_value(json_object_get(stream, "loss"));
    bool is_faulty = *faults.text || loss > 0;
    bool stands_in = json_is_true(json_object_get(channel, "stand_in"));
    if ((!is_faulty && !json_object_get(stream, "errors")) || strcmp(tree_text_of(channel, "state", ""), "silent") == 0)
        return;
    output_print(OUTPUT_PLAIN, stands_in ? "At the server: " : "At the sender: ");
    if (json_is_string(json_object_get(stream, "programme")))
        output_print(OUTPUT_BOLD, "\"%s\", ", tree_text_of(stream, "programme", ""));
    output_print(OUTPUT_PLAIN, "%s", tree_text_of(stream, "format", "?"));
    if (loss > 0)
        output_print(OUTPUT_BAD, ", %.2g%% missing", loss);
    if (*faults.text)
        output_print(OUTPUT_BAD, ", TR 101 290 errors: %s", faults.text);
    if (!is_faulty)
        output_print(OUTPUT_GOOD, ", no TR 101 290 errors now.\n");
    else
        puts(stands_in ? "; check the encoder, and the way from it to the server." : "; check the encoder.");
}

void tree_print_text(const json_t *channel)
{
    print_heading(channel);
    drawing state = {0};
    draw(&state, channel, true);
    draw(&state, channel, false);
    print_doubt(json_object_get(channel, "receivers"));
    print_stream(channel);
    const json_t *findings = json_object_get(channel, "loss");
    for (size_t i = 0; i < json_array_size(findings); i++)
        print_loss(channel, json_array_get(findings, i));
    if (integer_of(channel, "starved") > 0 && json_array_size(findings) == 0) {
        print_count("Nothing reaches ", integer_of(channel, "starved"), "receiver");
        puts("; check that the sender runs, then run 'scopecast doctor' on a receiver.");
    }
}
