#include "libscope/host/dvb_text.h"

#include <iconv.h>
#include <stdio.h>
#include <string.h>

enum { REPLACEMENT = 0xfffd, EURO = 0x20ac, DEFAULT_EURO = 0xa4, LINE_BREAK = 0x8a };
/* Sets of two bytes have the control codes 0x80 to 0x9f this much higher. */
enum { WIDE_CONTROLS = 0xe000 };

static const char default_set[] = "ISO_6937";

/* Reads the bytes that choose the set. One that is reserved, or compressed, has no name. */
static scope_label read_set(scope_reader *text)
{
    static const char *const wide[] = {"UTF-16BE", "EUC-KR", "GB2312", "UTF-16BE", "UTF-8"};
    scope_label name = {0};
    uint8_t choice = text->left > 0 && *text->next < ' ' ? scope_read_u8(text) : ' ';
    if (choice == ' ')
        snprintf(name.text, sizeof name.text, "%s", default_set);
    else if (choice >= 0x01 && choice <= 0x0b)
        snprintf(name.text, sizeof name.text, "ISO-8859-%d", choice + 4);
    else if (choice == 0x10)
        snprintf(name.text, sizeof name.text, "ISO-8859-%d", scope_read_u16(text));
    else if (choice >= 0x11 && choice <= 0x15)
        snprintf(name.text, sizeof name.text, "%s", wide[choice - 0x11]);
    return name;
}

static bool is_control(uint32_t code)
{
    return code < ' ' || (code >= 0x7f && code <= 0x9f) || (code >= 0x2028 && code <= 0x202e) ||
           (code >= 0x2066 && code <= 0x2069) || code == 0xfeff;
}

static void write_character(scope_writer *line, uint32_t code)
{
    static const uint8_t leads[] = {0x00, 0xc0, 0xe0, 0xf0};
    code -= code >= WIDE_CONTROLS + 0x80 && code <= WIDE_CONTROLS + 0x9f ? WIDE_CONTROLS : 0;
    code = code == LINE_BREAK || code == '\n' || code == '\t' ? ' ' : code;
    if (is_control(code) || (code == ' ' && line->size == 0))
        return;
    int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    scope_write_u8(line, (uint8_t)(leads[more] | code >> 6 * more));
    while (more-- > 0)
        scope_write_u8(line, (uint8_t)(0x80 | (code >> 6 * more & 0x3f)));
}

/* Takes one character off the text. */
static uint32_t convert(iconv_t converter, const scope_label *set, char **next, size_t *left)
{
    uint8_t code[4];
    char *out = (char *)code;
    size_t room = sizeof code;
    iconv(converter, next, left, &out, &room);
    scope_reader converted = scope_reader_over((scope_bytes){code, sizeof code});
    if (room == 0 || *left == 0)
        return room == 0 ? scope_read_u32(&converted) : 0;
    /* DVB adds the euro sign to ISO 6937. */
    bool is_euro = (uint8_t)(*next)[0] == DEFAULT_EURO && strcmp(set->text, default_set) == 0;
    size_t unit = strcmp(set->text, "UTF-16BE") == 0 ? SCOPE_MIN(*left, 2) : 1;
    *next += unit;
    *left -= unit;
    return is_euro ? EURO : REPLACEMENT;
}

static bool is_ascii(const scope_dvb_text *text)
{
    for (size_t i = 0; i < text->size; i++)
        if (text->bytes[i] < ' ' || text->bytes[i] > '~')
            return false;
    return true;
}

scope_dvb_line scope_dvb_text_decode(const scope_dvb_text *text)
{
    scope_dvb_line out;
    scope_reader reader = scope_reader_over((scope_bytes){text->bytes, text->size});
    scope_label set = read_set(&reader);
    char bytes[UINT8_MAX], *next = bytes;
    size_t left = reader.left;
    scope_read_bytes(&reader, bytes, left);
    scope_writer line = scope_writer_over(out.text, sizeof out.text - 1);
    iconv_t converter = *set.text && !is_ascii(text) ? iconv_open("UTF-32BE", set.text) : NULL;
    if (converter && (intptr_t)converter != -1) {
        while (left > 0)
            write_character(&line, convert(converter, &set, &next, &left));
        iconv_close(converter);
    }
    /* Nearly every set holds ASCII. */
    for (; left > 0; left--, next++)
        write_character(&line, (uint8_t)*next < 0x80 ? (uint8_t)*next : REPLACEMENT);
    while (line.size > 0 && out.text[line.size - 1] == ' ')
        line.size--;
    out.text[line.size] = '\0';
    return out;
}
