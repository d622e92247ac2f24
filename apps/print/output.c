#include "apps/print/output.h"

#include "libscope/base/parse.h"
#include "libscope/base/text.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void output_json_to(FILE *stream, json_t *document)
{
    json_dumpf(document, stream, JSON_COMPACT | JSON_REAL_PRECISION(15));
    fputc('\n', stream);
    fflush(stream);
    json_decref(document);
}

void output_json(json_t *document)
{
    output_json_to(stdout, document);
}

json_t *output_json_address(const scope_address *address)
{
    return address->family ? json_string(scope_address_text(address).text) : json_null();
}

static bool shows_colour(FILE *stream)
{
    const char *refused = getenv("NO_COLOR");
    const char *terminal = getenv("TERM");
    /* The standard streams may be spooled, and then have no descriptor of their own. */
    int descriptor = stream == stdout ? STDOUT_FILENO : stream == stderr ? STDERR_FILENO : fileno(stream);
    return !(refused && *refused) && !(terminal && strcmp(terminal, "dumb") == 0) && isatty(descriptor);
}

SCOPE_PRINTF(3, 0) static void print(FILE *stream, output_style style, const char *format, va_list arguments)
{
    static const char *const codes[] = {
        [OUTPUT_BOLD] = "1", [OUTPUT_DIM] = "2", [OUTPUT_GOOD] = "32", [OUTPUT_NOTICE] = "33", [OUTPUT_BAD] = "31"};
    char *text;
    int length = vasprintf(&text, format, arguments);
    if (length < 0)
        abort();
    bool ends_line = length > 0 && format[strlen(format) - 1] == '\n';
    text[length - ends_line] = '\0';
    char *printable = scope_text_printable(text);
    if (style != OUTPUT_PLAIN && shows_colour(stream))
        fprintf(stream, "\033[%sm%s\033[0m", codes[style], printable);
    else
        fputs(printable, stream);
    if (ends_line) {
        fputc('\n', stream);
        fflush(stream);
    }
    free(printable);
    free(text);
}

void output_print_to(FILE *stream, output_style style, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print(stream, style, format, arguments);
    va_end(arguments);
}

void output_print(output_style style, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print(stdout, style, format, arguments);
    va_end(arguments);
}

void output_csv_field(const char *text)
{
    char *printable = scope_text_printable(text);
    const char *start = printable + strspn(printable, " ");
    bool formula = *start && strchr("=+-@", *start) && !scope_parse_real(start, &(double){0});
    bool quoted = formula || strpbrk(printable, ",;\"");
    printf("%s%s", quoted ? "\"" : "", formula ? "'" : "");
    for (const char *at = printable; *at; at++) {
        if (*at == '"')
            putchar('"');
        putchar(*at);
    }
    fputs(quoted ? "\"" : "", stdout);
    free(printable);
}
