#include "libsession/chair/name.h"

#include "libscope/crypto/cipher.h"

#include <utf8proc.h>

enum {
    MOST_POINTS = 2048, /* a name's 95 bytes, at the worst growth that decomposition has */
    BLANK_BRAILLE = 0x2800,
    DOT_ABOVE = 0x307,
};

typedef struct letters {
    int32_t points[MOST_POINTS];
    size_t count;
} letters;

/* Each Latin letter, then the digits and the Greek, Cyrillic, Armenian and phonetic letters that common fonts draw
 * like one of its cases. Capital I looks like l, so i and l are one. */
static const uint_least16_t *const look_alikes[] = {
    u"aΑαАаɑᴀ",  u"bΒВвЬьʙ",        u"cСсᴄ",     u"dԀԁᴅ",  u"eΕЕеᴇ",   u"fϜ",         u"gɡɢԌց",
    u"hΗНнҺһհʜ", u"jЈјͿϳȷᴊ", u"kΚκКкᴋ",   u"mΜМмᴍ", u"nΝηոɴ",   u"o0ΟοσОоՕօᴏ", u"lIi1|ΙιІіӀӏıɩɪǀʟ",
    u"pΡρРрᴘ",   u"qԚԛզ",           u"rгʀ",      u"sЅѕՏꜱ", u"tΤτТтᴛ",  u"uυսՍᴜ",      u"vνѴѵᴠ",
    u"wԜԝѡᴡ",    u"xΧχХх",          u"yΥγУуҮүʏ", u"zΖᴢ",   u"-‐‒–—―−", u"'‘’ʼʹ′`",    u"3Зз",
};

static int32_t shape_of(int32_t point)
{
    for (size_t i = 0; i < SCOPE_COUNT_OF(look_alikes); i++) {
        for (const uint_least16_t *other = look_alikes[i]; *other; other++) {
            if (*other == point)
                return look_alikes[i][0];
        }
    }
    return utf8proc_tolower(point);
}

static bool is_space(int32_t point)
{
    utf8proc_category_t category = utf8proc_category(point);
    return (category >= UTF8PROC_CATEGORY_ZS && category <= UTF8PROC_CATEGORY_CC) || point == BLANK_BRAILLE;
}

/* NFKD without what cannot be seen, and with single spaces between words. Empty if the text is not UTF-8. */
static void decompose(const char *text, utf8proc_option_t options, letters *out)
{
    options |= UTF8PROC_NULLTERM | UTF8PROC_DECOMPOSE | UTF8PROC_COMPAT | UTF8PROC_IGNORE;
    utf8proc_ssize_t count = utf8proc_decompose((const uint8_t *)text, 0, out->points, MOST_POINTS, options);
    bool spaced = false;
    out->count = 0;
    for (utf8proc_ssize_t i = 0; count <= MOST_POINTS && i < count; i++) {
        int32_t point = out->points[i];
        if (is_space(point)) {
            spaced = out->count > 0;
        } else if (utf8proc_category(point) != UTF8PROC_CATEGORY_CF) {
            if (spaced && point != '#')
                out->points[out->count++] = ' ';
            out->points[out->count++] = point;
            spaced = false;
        }
    }
}

static unsigned cut_number(letters *name)
{
    unsigned number = 0;
    size_t at = name->count;
    for (unsigned unit = 1; at > 0 && unit <= 1000 && name->points[at - 1] >= '0' && name->points[at - 1] <= '9';
         unit *= 10)
        number += unit * (unsigned)(name->points[--at] - '0');
    if (number < 2 || at == 0 || name->points[at - 1] != '#')
        return 1;
    name->count = at - 1;
    return number;
}

static void reduce_to_shapes(letters *name)
{
    size_t count = 0;
    for (size_t i = 0; i < name->count; i++) {
        int32_t shape = shape_of(shape_of(name->points[i]));
        int32_t before = count > 0 ? name->points[count - 1] : 0;
        if (before == 'r' && shape == 'n')
            name->points[count - 1] = 'm';
        else if (shape != DOT_ABOVE || (before != 'l' && before != 'j'))
            name->points[count++] = shape;
    }
    name->count = count;
}

static uint64_t hash(const letters *name)
{
    uint64_t words[2];
    scope_hash(words, sizeof words, NULL, "session name",
               (scope_bytes){(const uint8_t *)name->points, name->count * sizeof *name->points});
    return words[0];
}

session_name session_name_read(const char *text)
{
    letters stem;
    decompose(text, UTF8PROC_CASEFOLD, &stem);
    session_name name = {.is_blank = stem.count == 0};
    name.number = cut_number(&stem);
    name.spelling = hash(&stem);

    /* Not from the folded letters: a Greek H looks like ours only as a capital. */
    decompose(text, 0, &stem);
    cut_number(&stem);
    reduce_to_shapes(&stem);
    name.shape = hash(&stem);
    return name;
}

bool session_name_is_same(const session_name *a, const session_name *b)
{
    return a->spelling == b->spelling && a->number == b->number;
}

bool session_name_is_namesake(const session_name *a, const session_name *b)
{
    return a->spelling == b->spelling || a->shape == b->shape;
}
