#include "apps/print/calendar.h"

#include "libscope/base/parse.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* A smaller number is more likely a slip than a moment in the 1970s, and a larger one is milliseconds. */
#define LEAST_SECONDS 1e8
#define MOST_SECONDS 1e11

static bool parse_seconds(const char *text, int64_t *moment)
{
    double seconds;
    if (!scope_parse_real(text + (*text == '@'), &seconds) || seconds > MOST_SECONDS ||
        seconds < (*text == '@' ? 0 : LEAST_SECONDS))
        return false;
    *moment = llround(seconds * (double)SCOPE_SECOND);
    return true;
}

static bool parse_ago(const char *text, int64_t now, int64_t *moment)
{
    char span[32];
    size_t length = strcspn(text += *text == '-', " ");
    scope_duration ago;
    if (length == 0 || length >= sizeof span || !isalpha((unsigned char)text[length - 1]) ||
        (text[length] && strcasecmp(text + length, " ago") != 0))
        return false;
    snprintf(span, sizeof span, "%.*s", (int)length, text);
    if (!scope_parse_duration(span, SCOPE_SECOND, &ago) || ago > now)
        return false;
    *moment = now - ago;
    return true;
}

/* HH:MM[:SS[.fraction]]. Returns the rest of the text, or NULL. */
static const char *read_clock(const char *text, struct tm *fields, int64_t *microseconds)
{
    text = strptime(text, "%H:%M", fields);
    if (text && *text == ':')
        text = strptime(text, ":%S", fields);
    if (text && (*text == '.' || *text == ','))
        for (int64_t unit = SCOPE_SECOND; isdigit((unsigned char)*++text);)
            *microseconds += (*text - '0') * (unit /= 10);
    return text;
}

/* Both conversions would turn 31 February into a day in March. */
static bool to_seconds(struct tm fields, const char *zone, time_t *seconds)
{
    struct tm offset = {0};
    int day = fields.tm_mday;
    const char *rest = *zone && strcasecmp(zone, " UTC") != 0 ? strptime(zone, " %z", &offset) : "";
    fields.tm_isdst = -1;
    *seconds = *zone ? timegm(&fields) - offset.tm_gmtoff : mktime(&fields);
    return rest && !*rest && fields.tm_mday == day && *seconds >= 0;
}

static bool parse_date(const char *text, int64_t now, int64_t *moment)
{
    struct tm fields = {0};
    int64_t microseconds = 0;
    const char *rest = strptime(text, "%Y-%m-%d", &fields);
    bool dated = rest;
    if (!dated) {
        localtime_r(&(time_t){now / SCOPE_SECOND}, &fields);
        fields.tm_sec = 0;
        rest = read_clock(text, &fields, &microseconds);
    } else if (*rest == ' ' || toupper((unsigned char)*rest) == 'T') {
        rest = read_clock(rest + 1, &fields, &microseconds);
    }
    time_t seconds;
    if (!rest || !to_seconds(fields, rest, &seconds))
        return false;
    *moment = seconds * SCOPE_SECOND + microseconds;
    if (!dated && *moment > now)
        *moment -= SCOPE_DAY;
    return true;
}

bool calendar_parse(const char *text, int64_t now, int64_t *moment)
{
    if (strcasecmp(text, "now") == 0) {
        *moment = now;
        return true;
    }
    return parse_seconds(text, moment) || parse_ago(text, now, moment) || parse_date(text, now, moment);
}

scope_label calendar_text(int64_t moment)
{
    scope_label label = {"?"};
    struct tm fields;
    if (localtime_r(&(time_t){moment / SCOPE_SECOND}, &fields))
        strftime(label.text, sizeof label.text, "%F %T", &fields);
    return label;
}

scope_label calendar_span_text(scope_duration span)
{
    static const struct {
        scope_duration size;
        char letter;
    } units[] = {{SCOPE_DAY, 'd'}, {SCOPE_HOUR, 'h'}, {SCOPE_MINUTE, 'm'}, {SCOPE_SECOND, 's'}};
    scope_label label;
    size_t i = 0;
    while (i + 1 < SCOPE_COUNT_OF(units) && span < units[i].size)
        i++;
    int used = snprintf(label.text, sizeof label.text, "%lld%c", (long long)(span / units[i].size), units[i].letter);
    long long rest = i + 1 < SCOPE_COUNT_OF(units) ? span % units[i].size / units[i + 1].size : 0;
    if (rest > 0)
        snprintf(label.text + used, sizeof label.text - (size_t)used, " %lld%c", rest, units[i + 1].letter);
    return label;
}
