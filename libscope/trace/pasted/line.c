#include "libscope/trace/pasted/line.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define DIGITS "0123456789"

enum { LONGEST_HOP_NUMBER = 3 };

/* A recorded terminal session holds sequences for colours: ESC, "[", numbers, and a letter. */
static void drop_colours(char *text)
{
    char *kept = text;
    while (*text) {
        if (text[0] == '\x1b' && text[1] == '[') {
            text += 2 + strspn(text + 2, DIGITS ";?");
            text += *text != '\0';
        } else {
            *kept++ = *text++;
        }
    }
    *kept = '\0';
}

scope_pasted_line scope_pasted_line_split(char *text)
{
    drop_colours(text);
    scope_pasted_line line = {0};
    char *rest;
    for (char *word = strtok_r(text + strspn(text, "> |\t"), " \t", &rest); word && line.count < SCOPE_PASTED_MAX_WORDS;
         word = strtok_r(NULL, " \t", &rest))
        line.words[line.count++] = word;
    return line;
}

static unsigned match_at(const scope_pasted_line *line, unsigned index, const char *phrase)
{
    for (; index < line->count; index++) {
        size_t length = strcspn(phrase, " ");
        if (strncasecmp(line->words[index], phrase, length) != 0)
            return 0;
        if (phrase[length] == '\0')
            return index + 1;
        if (line->words[index][length] != '\0')
            return 0;
        phrase += length + 1;
    }
    return 0;
}

unsigned scope_pasted_line_after(const scope_pasted_line *line, const char *phrase)
{
    unsigned after = 0;
    for (unsigned i = 0; i < line->count && after == 0; i++)
        after = match_at(line, i, phrase);
    return after;
}

bool scope_pasted_line_says(const scope_pasted_line *line, const char *const *phrases)
{
    for (; *phrases; phrases++)
        if (scope_pasted_line_after(line, *phrases) != 0)
            return true;
    return false;
}

/* Drops what tools put around an address: stars for lost tries, brackets, a key, a zone, and punctuation. */
static scope_address address_in(const char *word)
{
    char bare[64];
    const char *bracket = strpbrk(word, "([=");
    word = bracket ? bracket + 1 : word + strspn(word, "*");
    size_t length = strcspn(word, ")],%");
    scope_address address = {0};
    if (length >= sizeof bare)
        return address;
    memcpy(bare, word, length);
    bare[length] = '\0';
    if (scope_address_parse(bare, &address) || length == 0 || !strchr(":.", bare[length - 1]))
        return address;
    bare[length - 1] = '\0';
    return scope_address_parse(bare, &address) ? address : (scope_address){0};
}

scope_address scope_pasted_line_address(const scope_pasted_line *line, unsigned first, unsigned end)
{
    end = SCOPE_MIN(end, line->count);
    for (unsigned i = first; i < end; i++) {
        scope_address address = address_in(line->words[i]);
        if (address.family == SCOPE_NO_FAMILY)
            continue;
        bool bracket_follows = i + 1 < end && strchr("([", line->words[i + 1][0]);
        scope_address bracketed = bracket_follows ? address_in(line->words[i + 1]) : (scope_address){0};
        return bracketed.family != SCOPE_NO_FAMILY ? bracketed : address;
    }
    return (scope_address){0};
}

/* Word processors turn a hyphen into a minus sign or a dash. */
static size_t minus_length(const char *word)
{
    static const char *const signs[] = {"-", "\u2212", "\u2013", "\u2011"};
    for (size_t i = 0; i < SCOPE_COUNT_OF(signs); i++)
        if (strncmp(word, signs[i], strlen(signs[i])) == 0)
            return strlen(signs[i]);
    return 0;
}

bool scope_pasted_line_hop(const scope_pasted_line *line, int *number)
{
    if (line->count < 2)
        return false;
    size_t minus = minus_length(line->words[0]);
    const char *digits = line->words[0] + minus;
    size_t length = strspn(digits, DIGITS);
    const char *dress = digits + length;
    if (length == 0 || length > LONGEST_HOP_NUMBER || (strncmp(dress, ".|", 2) != 0 && dress[strspn(dress, ":?.")]))
        return false;
    *number = (int)strtol(digits, NULL, 10) * (minus ? -1 : 1);
    return true;
}

bool scope_pasted_line_is_timed(const scope_pasted_line *line)
{
    bool follows_number = false;
    for (unsigned i = 1; i < line->count; i++) {
        const char *unit = line->words[i] + strspn(line->words[i], DIGITS ".,<");
        /* Windows translates the unit, and saves it in a code page that the file does not name. */
        if (strcasecmp(unit, "ms") == 0 || strcasecmp(unit, "msec") == 0 || (follows_number && (*unit & 0x80)))
            return true;
        follows_number = line->words[i][strspn(line->words[i], DIGITS "<")] == '\0';
    }
    return false;
}
