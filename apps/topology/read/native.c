/* Our own format: `router NAME...`, `host NAME...`, `link A B [WEIGHT]` and `lan NAME NODE...`. */

#include <string.h>
#include <strings.h>

#include "apps/topology/read/private.h"
#include "libscope/base/text.h"

static char *next_word(char **rest)
{
    return strtok_r(NULL, " \t,", rest);
}

/* Names become folders and host names, so they hold nothing that means more than itself there. */
static bool check_new_name(topology_reader *reader, const char *name)
{
    if (strlen(name) >= TOPOLOGY_NAME_SIZE)
        return topology_reader_fail(reader, "the name '%.20s...' is too long; use at most %d bytes", name,
                                    TOPOLOGY_NAME_SIZE - 1);
    for (const char *at = name; *at;) {
        size_t length = topology_letter_length(at);
        if (length == 0 && (at == name || !strchr("-_.", *at)))
            return topology_reader_fail(
                reader, "'%s' cannot be a name; use letters and digits, with - _ or . after the first", name);
        at += length ? length : 1;
    }
    if (topology_name_is_taken(reader->network, name))
        return topology_reader_fail(reader, "'%s' is declared twice; give each its own name", name);
    return true;
}

static bool read_nodes(topology_reader *reader, char **rest, topology_kind kind)
{
    const char *name = next_word(rest);
    if (!name)
        return topology_reader_fail(reader, "the names are missing; write them after the keyword");
    for (; name; name = next_word(rest)) {
        if (!check_new_name(reader, name))
            return false;
        if (topology_add_node(reader->network, name, kind) == TOPOLOGY_NONE)
            return topology_reader_too_large(reader);
    }
    return true;
}

static bool append_member(topology_reader *reader, const char *name, uint32_t *nodes, uint32_t *count)
{
    uint32_t node = topology_find_node(reader->network, name);
    if (node == TOPOLOGY_NONE)
        return topology_reader_fail(reader, "there is no node '%.60s'; declare it first, on a router or host line",
                                    name);
    for (uint32_t i = 0; i < *count; i++) {
        if (nodes[i] == node)
            return topology_reader_fail(reader, "'%s' is on this link twice; name it once", name);
    }
    nodes[(*count)++] = node;
    return true;
}

static bool read_link(topology_reader *reader, char **rest)
{
    const char *first = next_word(rest);
    const char *second = next_word(rest);
    const char *third = strtok_r(NULL, " \t", rest);
    if (!second || next_word(rest) ||
        (third && topology_find_node(reader->network, third) != TOPOLOGY_NONE && !strchr("0123456789", *third)))
        return topology_reader_fail(reader,
                                    "a link joins two nodes: write 'link A B [WEIGHT]', or 'lan NAME A B C' for more");
    uint32_t nodes[2];
    uint32_t count = 0;
    double weight = 1;
    if (!append_member(reader, first, nodes, &count) || !append_member(reader, second, nodes, &count) ||
        (third && !topology_reader_weight(reader, third, &weight)))
        return false;
    return topology_add_link(reader->network, NULL, nodes, count, weight) != TOPOLOGY_NONE ||
           topology_reader_too_large(reader);
}

static bool read_lan(topology_reader *reader, char **rest)
{
    const char *name = next_word(rest);
    if (name && topology_find_node(reader->network, name) != TOPOLOGY_NONE)
        return topology_reader_fail(
            reader, "'%s' is a node, but a LAN starts with its own name; write 'lan NAME %s ...'", name, name);
    if (name && !check_new_name(reader, name))
        return false;
    uint32_t nodes[TOPOLOGY_MAX_LAN_NODES];
    uint32_t count = 0;
    for (const char *member = next_word(rest); member; member = next_word(rest)) {
        if (count == TOPOLOGY_MAX_LAN_NODES)
            return topology_reader_fail(reader, "a LAN holds at most %d nodes; split this one", TOPOLOGY_MAX_LAN_NODES);
        if (!append_member(reader, member, nodes, &count))
            return false;
    }
    if (count == 0)
        return topology_reader_fail(reader, "this LAN has no nodes; write 'lan NAME NODE...'");
    return topology_add_link(reader->network, name, nodes, count, 1) != TOPOLOGY_NONE ||
           topology_reader_too_large(reader);
}

static const char *nearest_keyword(const char *word)
{
    static const char *const keywords[] = {"router", "host", "link", "lan"};
    const char *nearest = keywords[0];
    for (size_t i = 1; i < SCOPE_COUNT_OF(keywords); i++) {
        if (scope_text_distance(word, keywords[i]) < scope_text_distance(word, nearest))
            nearest = keywords[i];
    }
    return nearest;
}

static bool read_line(topology_reader *reader, char *line)
{
    char *rest = NULL;
    const char *keyword = strtok_r(line, " \t", &rest);
    if (!keyword)
        return true;
    if (strcasecmp(keyword, "router") == 0)
        return read_nodes(reader, &rest, TOPOLOGY_ROUTER);
    if (strcasecmp(keyword, "host") == 0)
        return read_nodes(reader, &rest, TOPOLOGY_HOST);
    if (strcasecmp(keyword, "link") == 0)
        return read_link(reader, &rest);
    if (strcasecmp(keyword, "lan") == 0)
        return read_lan(reader, &rest);
    return topology_reader_fail(reader, "unknown keyword '%.40s' (did you mean '%s'?); use router, host, link or lan",
                                keyword, nearest_keyword(keyword));
}

bool topology_read_native(topology_reader *reader, char *text)
{
    for (char *line; (line = topology_reader_next_line(reader, &text));) {
        if (!read_line(reader, line))
            return false;
    }
    return true;
}
