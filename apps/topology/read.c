#include "apps/topology/read.h"

#include "apps/topology/read/private.h"
#include "libscope/base/memory.h"
#include "libscope/base/text.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <utf8proc.h>

static const char *skip_comments(const char *text)
{
    text += strspn(text, " \t\n");
    while (*text == '#' || strncmp(text, "//", 2) == 0) {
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

/* The name of a format that is not read here, or NULL. Each would otherwise be taken for a bad edge list. */
static const char *foreign_format(const char *start)
{
    static const char *const openings[] = {"graph", "digraph", "strict", "graph{", "digraph{"};
    const char *brace = strchr(start, '{');
    for (size_t i = 0; i < SCOPE_COUNT_OF(openings); i++)
        if (brace && starts_with_word(start, openings[i]) && brace[1] != '\'' && brace[1] != '}')
            return "Graphviz's DOT";
    if (*start == '{' || *start == '[')
        return "JSON";
    return starts_with_word(start, "*vertices") || starts_with_word(start, "*network") ? "Pajek's format" : NULL;
}

static bool read_text(topology_reader *reader, char *text)
{
    const char *start = skip_comments(text);
    if (*start == '<')
        return topology_read_graphml(reader, text + strspn(text, " \t\n"));
    if (looks_like_gml(start))
        return topology_read_gml(reader, text);
    if (foreign_format(start))
        return topology_reader_fail(reader, "this is %s, which is not read; save it as GML, GraphML or an edge list",
                                    foreign_format(start));
    bool named_edges = has_extension(reader->file, "edges") || has_extension(reader->file, "csv");
    if (!named_edges && looks_native(start))
        return topology_read_native(reader, text);
    if (has_extension(reader->file, "gml") && strchr(start, '['))
        return topology_read_gml(reader, text);
    if (has_extension(reader->file, "topo"))
        return topology_read_native(reader, text);
    return topology_read_edges(reader, text);
}

/* What is not Unicode is taken for Windows-1252, as Excel and GML's Latin-1 have it. Otherwise names that differ only
 * in an accent would be one. NULL if it is no text. */
static char *decode(scope_bytes bytes)
{
    if (bytes.size == 0 || memchr(bytes.data, 0, bytes.size) ||
        scope_text_is_utf8((const char *)bytes.data, bytes.size))
        return scope_text_decode(bytes);
    iconv_t converter = iconv_open("UTF-8", "CP1252");
    size_t left = bytes.size, room = 3 * bytes.size;
    char *converted = scope_allocate(room, 1), *from = (char *)bytes.data, *to = converted;
    bool is_open = (intptr_t)converter != -1;
    if (is_open && iconv(converter, &from, &left, &to, &room) != (size_t)-1)
        bytes = (scope_bytes){(uint8_t *)converted, (size_t)(to - converted)};
    if (is_open)
        iconv_close(converter);
    char *text = scope_text_decode(bytes);
    free(converted);
    return text;
}

static bool read_bytes(topology_reader *reader, scope_bytes bytes)
{
    if (bytes.size > TOPOLOGY_MAX_FILE_BYTES)
        return topology_reader_fail(reader, "larger than the limit of %d MB; use a part of it",
                                    TOPOLOGY_MAX_FILE_BYTES >> 20);
    /* macOS writes a letter and its accent apart, and other systems as one character. */
    char *decoded = decode(bytes);
    char *text = decoded ? (char *)utf8proc_NFC((const uint8_t *)decoded) : NULL;
    free(decoded);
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
