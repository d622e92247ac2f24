#include "libscope/base/text.h"

#include "libscope/base/memory.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum { REPLACEMENT = 0xfffd, BYTE_ORDER_MARK = 0xfeff, NOT_A_CHARACTER = 0x110000 };

typedef uint32_t decoder(scope_reader *reader);

static bool is_surrogate(uint32_t point)
{
    return point >= 0xd800 && point <= 0xdfff;
}

/* Takes one byte only when the sequence is ill-formed. */
static uint32_t read_utf8(scope_reader *reader)
{
    static const uint32_t least[] = {0, 0x80, 0x800, 0x10000};
    uint8_t lead = scope_read_u8(reader);
    if (lead < 0x80)
        return lead;
    if (lead < 0xc0 || lead >= 0xf8)
        return NOT_A_CHARACTER;
    unsigned following = lead < 0xe0 ? 1 : lead < 0xf0 ? 2 : 3;
    uint32_t point = lead & (0x3fU >> following);
    scope_reader ahead = *reader;
    for (unsigned i = 0; i < following; i++) {
        uint8_t byte = scope_read_u8(&ahead);
        if (byte >> 6 != 2)
            return NOT_A_CHARACTER;
        point = point << 6 | (byte & 0x3fU);
    }
    if (point < least[following] || point >= NOT_A_CHARACTER || is_surrogate(point))
        return NOT_A_CHARACTER;
    *reader = ahead;
    return point;
}

static uint32_t read_utf16_unit(scope_reader *reader, bool little_endian)
{
    uint16_t unit = scope_read_u16(reader);
    return little_endian ? __builtin_bswap16(unit) : unit;
}

static uint32_t read_utf16(scope_reader *reader, bool little_endian)
{
    uint32_t high = read_utf16_unit(reader, little_endian);
    if (!is_surrogate(high))
        return reader->failed ? NOT_A_CHARACTER : high;
    scope_reader ahead = *reader;
    uint32_t low = read_utf16_unit(&ahead, little_endian);
    if (high >= 0xdc00 || low < 0xdc00 || low > 0xdfff)
        return NOT_A_CHARACTER;
    *reader = ahead;
    return 0x10000 + ((high - 0xd800) << 10) + (low - 0xdc00);
}

static uint32_t read_utf16_little(scope_reader *reader)
{
    return read_utf16(reader, true);
}

static uint32_t read_utf16_big(scope_reader *reader)
{
    return read_utf16(reader, false);
}

static void write_utf8(scope_writer *writer, uint32_t point)
{
    static const uint8_t lead[] = {0, 0xc0, 0xe0, 0xf0};
    unsigned following = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
    scope_write_u8(writer, (uint8_t)(lead[following] | point >> (6 * following)));
    while (following-- > 0)
        scope_write_u8(writer, (uint8_t)(0x80 | (point >> (6 * following) & 0x3f)));
}

static scope_reader reader_over_text(const char *text, size_t length)
{
    return scope_reader_over((scope_bytes){(const uint8_t *)text, length});
}

bool scope_text_is_utf8(const char *text, size_t length)
{
    for (scope_reader reader = reader_over_text(text, length); reader.left > 0;) {
        uint32_t point = read_utf8(&reader);
        if (point == 0 || point == NOT_A_CHARACTER)
            return false;
    }
    return true;
}

/* Without a mark, UTF-16 shows in the zero byte of a first character that is ASCII. */
static decoder *detect_encoding(scope_bytes bytes)
{
    scope_reader reader = scope_reader_over(bytes);
    uint16_t start = scope_read_u16(&reader);
    if (reader.failed)
        return read_utf8;
    if (start == 0xfffe || (start & 0xff) == 0)
        return read_utf16_little;
    return start == BYTE_ORDER_MARK || start >> 8 == 0 ? read_utf16_big : read_utf8;
}

static uint32_t plain_form(uint32_t point)
{
    if (point == '\r' || point == 0x85 || point == 0x2028 || point == 0x2029)
        return '\n';
    if (point == 0xa0 || (point >= 0x2000 && point <= 0x200a) || point == 0x202f || point == 0x3000)
        return ' ';
    return point == NOT_A_CHARACTER ? REPLACEMENT : point;
}

char *scope_text_decode(scope_bytes bytes)
{
    /* The worst growth is from a stray byte to the three of U+FFFD. */
    char *text = scope_allocate(bytes.size + 1, 3);
    scope_writer writer = scope_writer_over(text, 3 * bytes.size);
    decoder *read_point = detect_encoding(bytes);
    uint32_t previous = 0;
    for (scope_reader reader = scope_reader_over(bytes); reader.left > 0;) {
        uint32_t point = read_point(&reader);
        if (point == 0) {
            free(text);
            return NULL;
        }
        bool invisible = point == BYTE_ORDER_MARK || point == 0x200b || point == 0x200e || point == 0x200f;
        if (!invisible && !(previous == '\r' && point == '\n'))
            write_utf8(&writer, plain_form(point));
        previous = point;
    }
    return text;
}

char *scope_text_next_line(char **text)
{
    return *text && **text ? strsep(text, "\n") : NULL;
}

char *scope_text_trim(char *text)
{
    text += strspn(text, " \t");
    size_t length = strlen(text);
    while (length > 0 && (text[length - 1] == ' ' || text[length - 1] == '\t'))
        length--;
    text[length] = '\0';
    return text;
}

static bool steers_a_terminal(uint32_t point)
{
    return point < 0x20 || (point >= 0x7f && point <= 0x9f) || (point >= 0x2028 && point <= 0x202e) ||
           (point >= 0x2066 && point <= 0x2069);
}

char *scope_text_printable(const char *text)
{
    size_t length = strlen(text);
    char *printable = scope_allocate(length + 1, 4);
    scope_writer writer = scope_writer_over(printable, 4 * length);
    for (scope_reader reader = reader_over_text(text, length); reader.left > 0;) {
        uint8_t first_byte = *reader.next;
        uint32_t point = read_utf8(&reader);
        if (point != NOT_A_CHARACTER && !steers_a_terminal(point)) {
            write_utf8(&writer, point);
            continue;
        }
        char escape[16];
        uint32_t shown = point == NOT_A_CHARACTER ? first_byte : point;
        snprintf(escape, sizeof escape, shown > 0xff ? "\\u%04x" : "\\x%02x", shown);
        scope_write_bytes(&writer, escape, strlen(escape));
    }
    return printable;
}

size_t scope_text_width(const char *text)
{
    size_t width = 0;
    for (; *text; text++)
        width += (uint8_t)*text >> 6 != 2;
    return width;
}

size_t scope_text_distance(const char *a, const char *b)
{
    enum { LONGEST = 64 };
    size_t a_length = strnlen(a, LONGEST);
    size_t b_length = strnlen(b, LONGEST);
    size_t row[LONGEST + 1];
    for (size_t j = 0; j <= LONGEST; j++)
        row[j] = j;
    for (size_t i = 0; i < a_length; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 0; j < b_length; j++) {
            size_t replaced = diagonal + (tolower((uint8_t)a[i]) != tolower((uint8_t)b[j]));
            size_t inserted_or_deleted = SCOPE_MIN(row[j], row[j + 1]) + 1;
            diagonal = row[j + 1];
            row[j + 1] = SCOPE_MIN(replaced, inserted_or_deleted);
        }
    }
    return row[b_length];
}

/* Declared with the cursor, which needs nothing else from this file. */
void scope_read_text(scope_reader *reader, char *out, size_t out_size)
{
    scope_bytes view = scope_read_view(reader, scope_read_u8(reader));
    scope_reader_require(reader, view.size < out_size && scope_text_is_utf8((const char *)view.data, view.size));
    size_t length = reader->failed ? 0 : view.size;
    memcpy(out, view.data, length);
    out[length] = '\0';
}
