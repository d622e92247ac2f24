#include "apps/topology/read.h"

#include "apps/topology/read/reader.h"
#include "libscope/base/memory.h"
#include "libscope/base/text.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static const char *skip_comments(const char *text)
{
    text += strspn(text, " \t\n");
    while (*text == '#') {
        text += strcspn(text, "\n");
        text += strspn(text, " \t\n");
    }
    return text;
}

static bool starts_with_word(const char *text, const char *word)
{
    size_t length = strlen(word);
    return strncasecmp(text, word, length) == 0 && strchr(" \t\n[", text[length]);
}

static bool has_extension(const char *name, const char *extension)
{
    const char *dot = strrchr(name, '.');
    return dot && strcasecmp(dot + 1, extension) == 0;
}

static bool looks_like_gml(const char *start)
{
    if (starts_with_word(start, "graph"))
        return *skip_comments(start + strlen("graph")) == '[';
    return (starts_with_word(start, "creator") || starts_with_word(start, "version")) && strchr(start, '[');
}

/* Any line that starts with a keyword will do, so that a slip on the first line is not read as an edge. */
static bool looks_native(const char *start)
{
    for (; *start; start = skip_comments(start + strcspn(start, "\n"))) {
        if (starts_with_word(start, "router") || starts_with_word(start, "host") || starts_with_word(start, "link"))
            return true;
    }
    return false;
}

static bool read_text(topology_reader *reader, char *text)
{
    const char *start = skip_comments(text);
    if (*start == '<')
        return topology_read_graphml(reader, text + strspn(text, " \t\n"));
    if (looks_like_gml(start))
        return topology_read_gml(reader, text);
    bool named_edges = has_extension(reader->file, "edges") || has_extension(reader->file, "csv");
    if (!named_edges && looks_native(start))
        return topology_read_native(reader, text);
    if (has_extension(reader->file, "gml") && strchr(start, '['))
        return topology_read_gml(reader, text);
    if (has_extension(reader->file, "topo"))
        return topology_read_native(reader, text);
    return topology_read_edges(reader, text);
}

static bool read_bytes(topology_reader *reader, scope_bytes bytes)
{
    if (bytes.size > TOPOLOGY_MAX_FILE_BYTES)
        return topology_reader_fail(reader, "larger than the limit of %d MB; use a part of it",
                                    TOPOLOGY_MAX_FILE_BYTES >> 20);
    char *text = scope_text_decode(bytes);
    if (!text)
        return topology_reader_fail(reader, "this is not text; unpack it if it is compressed");
    bool well = read_text(reader, text);
    free(text);
    reader->line = 0;
    return well && (reader->network->node_count > 0 ||
                    topology_reader_fail(reader, "there are no nodes in it; see scopecast-lab(1) for the formats"));
}

topology *topology_parse(const char *name, const void *bytes, size_t size, topology_error *error)
{
    topology_reader reader = {.file = name, .network = topology_new(), .error = error};
    if (read_bytes(&reader, (scope_bytes){bytes, size}))
        return reader.network;
    topology_free(reader.network);
    return NULL;
}

void *topology_read_file(const char *path, size_t *size, topology_error *error)
{
    FILE *file = fopen(path, "rbe");
    /* One byte over the limit shows that the limit is passed. Pages that stay unread cost nothing. */
    void *bytes = scope_allocate(TOPOLOGY_MAX_FILE_BYTES + 1, 1);
    *size = file ? fread(bytes, 1, TOPOLOGY_MAX_FILE_BYTES + 1, file) : 0;
    if (!file || ferror(file)) {
        topology_reader_fail(&(topology_reader){.file = path, .error = error}, "%s; name a topology file",
                             strerror(errno));
        free(bytes);
        bytes = NULL;
    }
    if (file)
        fclose(file);
    return bytes;
}

topology *topology_load(const char *path, topology_error *error)
{
    size_t size;
    void *bytes = topology_read_file(path, &size, error);
    topology *network = bytes ? topology_parse(path, bytes, size, error) : NULL;
    free(bytes);
    return network;
}
