#include "apps/cli/tree/past.h"

#include "apps/cli/tree/live.h"
#include "apps/http/request.h"
#include "apps/print/calendar.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/print/table.h"
#include "libscope/host/clock.h"

#include <math.h>
#include <string.h>

enum { DEFAULT_LOG_ENTRIES = 1000, GAPS_SHOWN = 3 };

/* Read here and not by the source, whose time zone may differ. */
static bool parse_time(__attribute__((unused)) const setting *row, const char *text, void *field,
                       setting_problem *expected)
{
    int64_t *time = field;
    if (!calendar_parse(text, scope_clock_wall(), time))
        return setting_expect(expected, CALENDAR_FORMS);
    *time = SCOPE_MAX(*time, 1);
    return true;
}

const setting tree_past_flag_table[] = {
    {"at", SETTING_CUSTOM(tree_past_flags, at, parse_time), "TIME",
     "show the tree as it was, as at 14:05 or '10m ago'"},
    {"log", SETTING_BOOLEAN(tree_past_flags, log), NULL, "list the joins, refusals and leaves"},
    {"bills", SETTING_BOOLEAN(tree_past_flags, bills), NULL, "split each link's cost among those who used it"},
    {"since", SETTING_CUSTOM(tree_past_flags, since, parse_time), "TIME", "where the log or the bills start"},
    {"until", SETTING_CUSTOM(tree_past_flags, until, parse_time), "TIME", "where they end"},
    {"search", SETTING_TEXT(tree_past_flags, search), "TEXT", "only entries with this in an address or a name"},
    {"limit", SETTING_UNSIGNED(tree_past_flags, limit, 1, 100000000), "N", "list the last N of the log (1000)"},
    {"csv", SETTING_BOOLEAN(tree_past_flags, csv), NULL, "print the log or the bills for a spreadsheet"},
    {0},
};

bool tree_past_is_wanted(const tree_past_flags *flags)
{
    return flags->at || flags->log || flags->bills || flags->since || flags->until || flags->limit || flags->csv ||
           flags->search;
}

static scope_label time_text(int64_t time)
{
    scope_label label;
    snprintf(label.text, sizeof label.text, "@%.6f", scope_duration_seconds(time));
    return label;
}

static double number_of(const json_t *entry, const char *member)
{
    return json_number_value(json_object_get(entry, member));
}

static int64_t microseconds_of(const json_t *entry, const char *member)
{
    return llround(number_of(entry, member) * (double)SCOPE_SECOND);
}

static void print_gap(const char *before, const json_t *gap)
{
    output_print(OUTPUT_NOTICE, "%s from %s to %s.\n", before, calendar_text(microseconds_of(gap, "from")).text,
                 calendar_text(microseconds_of(gap, "to")).text);
}

static void print_gaps(const json_t *document)
{
    const json_t *gaps = json_object_get(document, "gaps");
    size_t count = json_array_size(gaps), first = count - SCOPE_MIN(count, GAPS_SHOWN);
    if (first > 0)
        output_print(OUTPUT_NOTICE, "The source was not recording on %.0f occasions; the last follow.\n",
                     number_of(document, "gap_count"));
    for (size_t i = first; i < count; i++)
        print_gap("The source was not recording", json_array_get(gaps, i));
}

static exit_status show_tree(http_client *client, const char *channel, int64_t at, tree_format format)
{
    json_t *document = tree_fetch(client, channel, "at", time_text(at).text);
    if (!document)
        return http_client_report(client);
    bool empty = json_array_size(json_object_get(document, "channels")) == 0;
    const json_t *gap = json_object_get(document, "gap");
    if (format == TREE_TEXT && gap)
        print_gap("The tree is not known: the source was not recording", gap);
    else if (format == TREE_TEXT)
        output_print(OUTPUT_DIM, "%s %s\n", empty ? "Nobody was receiving at" : "At",
                     calendar_text(microseconds_of(document, "at")).text);
    if (format != TREE_TEXT || !(empty || gap))
        tree_print(document, format);
    json_decref(document);
    return EXIT_DONE;
}

static void print_rows(table *rows, bool csv)
{
    if (csv)
        table_print_csv(rows);
    else
        table_print(rows, 0);
    table_free(rows);
}

/* Oldest first. The API pages the other way, so that the last entries come at once. */
static json_t *fetch_log(http_client *client, const char *channel, const tree_past_flags *flags)
{
    size_t wanted = flags->limit ? flags->limit : DEFAULT_LOG_ENTRIES;
    json_t *newest_first = json_array();
    json_t *document = json_object();
    json_int_t before = INT64_MAX;
    while (before > 0 && json_array_size(newest_first) < wanted) {
        char cursor[24], limit[24];
        snprintf(cursor, sizeof cursor, "%lld", before);
        snprintf(limit, sizeof limit, "%zu", SCOPE_MIN(wanted - json_array_size(newest_first), HTTP_MAX_PAGE));
        json_t *page = http_client_call(
            client, "GET", NULL, "/api/v1/history/events?channel=%s&from=%s&to=%s&before=%s&limit=%s&search=%s",
            channel, time_text(flags->since).text, flags->until ? time_text(flags->until).text : "now", cursor, limit,
            flags->search ? flags->search : "");
        if (!page) {
            json_decref(newest_first);
            json_decref(document);
            return NULL;
        }
        json_array_extend(newest_first, json_object_get(page, "events"));
        json_object_set(document, "gaps", json_object_get(page, "gaps"));
        json_object_set(document, "gap_count", json_object_get(page, "gap_count"));
        json_int_t next = json_integer_value(json_object_get(page, "next"));
        before = next < before ? next : 0;
        json_decref(page);
    }
    json_t *events = json_array();
    for (size_t i = json_array_size(newest_first); i > 0; i--)
        json_array_append(events, json_array_get(newest_first, i - 1));
    json_decref(newest_first);
    json_object_update_new(document, json_pack("{so sb}", "events", events, "more", before > 0));
    return document;
}

static void explain_reason(table *rows, const json_t *event)
{
    const char *reason = tree_text_of(event, "reason", "");
    if (json_object_get(event, "loss"))
        table_cell(rows, "%s of %.1f%%", reason, number_of(event, "loss"));
    else if (json_object_get(event, "leave") && strcmp(reason, "mhc") == 0)
        table_cell(rows, "MHC above L = %.0f", number_of(event, "leave"));
    else
        table_cell(rows, "%s", reason);
}

/* They come last, so that a script finds the other columns where they have always been. */
static void add_kind_and_name(table *rows, const json_t *entry)
{
    table_cell(rows, "%s", tree_text_of(entry, "kind", "scoped"));
    table_cell(rows, "%s", tree_text_of(entry, "name", ""));
}

static void print_log(const json_t *document, bool csv)
{
    table *rows = csv ? TABLE_NEW("time", "event", "receiver", "channel", "mhc", "reason", "kind", "name")
                      : TABLE_NEW("TIME", "EVENT", "RECEIVER", "CHANNEL", ">MHC", "REASON", "KIND", "NAME");
    size_t index;
    const json_t *event;
    json_array_foreach (json_object_get(document, "events"), index, event) {
        table_cell(rows, "%s", calendar_text(microseconds_of(event, "time")).text);
        table_cell(rows, "%s", tree_text_of(event, "event", ""));
        table_cell(rows, "%s", tree_text_of(event, "address", ""));
        table_cell(rows, "%s", tree_text_of(event, "channel", ""));
        table_cell(rows, "%.0f", number_of(event, "mhc"));
        if (csv)
            table_cell(rows, "%s", tree_text_of(event, "reason", ""));
        else
            explain_reason(rows, event);
        add_kind_and_name(rows, event);
    }
    print_rows(rows, csv);
    if (!csv)
        print_gaps(document);
    if (json_is_true(json_object_get(document, "more")))
        log_info("there are earlier entries; raise --limit to see them");
}

static void print_bills_csv(const json_t *document)
{
    table *rows = TABLE_NEW("channel", "receiver", "seconds", "amount", "kind", "name");
    size_t index;
    const json_t *bill;
    json_array_foreach (json_object_get(document, "bills"), index, bill) {
        table_cell(rows, "%s", tree_text_of(bill, "channel", ""));
        table_cell(rows, "%s", tree_text_of(bill, "receiver", ""));
        table_cell(rows, "%.3f", number_of(bill, "seconds"));
        table_cell(rows, "%.9f", number_of(bill, "amount"));
        add_kind_and_name(rows, bill);
    }
    print_rows(rows, true);
}

static void print_bills(const json_t *document)
{
    double total = number_of(document, "amount");
    table *rows = TABLE_NEW("RECEIVER", "CHANNEL", ">TIME", ">MEAN COST", ">AMOUNT", ">SHARE", "KIND", "NAME");
    size_t index;
    const json_t *bill;
    json_array_foreach (json_object_get(document, "bills"), index, bill) {
        double amount = number_of(bill, "amount");
        table_cell(rows, "%s", tree_text_of(bill, "receiver", ""));
        table_cell(rows, "%s", tree_text_of(bill, "channel", ""));
        table_cell(rows, "%s", calendar_span_text(microseconds_of(bill, "seconds")).text);
        table_cell(rows, "%.2f", amount * scope_duration_seconds(SCOPE_HOUR) / number_of(bill, "seconds"));
        table_cell(rows, "%.4f", amount);
        table_cell(rows, "%.1f%%", total > 0 ? 100 * amount / total : 0);
        add_kind_and_name(rows, bill);
    }
    print_rows(rows, false);
    output_print(OUTPUT_DIM, "%.4f in all, from %s to %s. An amount is link cost times hours.\n", total,
                 calendar_text(microseconds_of(document, "from")).text,
                 calendar_text(microseconds_of(document, "to")).text);
    print_gaps(document);
}

/* Every page must be of one period, so "now" is fixed here. */
static json_t *fetch_bills(http_client *client, const char *channel, const tree_past_flags *flags)
{
    return http_client_list(client, "bills", "/api/v1/bills?channel=%s&search=%s&from=%s&to=%s", channel,
                            flags->search ? flags->search : "", time_text(flags->since).text,
                            time_text(flags->until ? flags->until : scope_clock_wall()).text);
}

static const char *conflict_among(const tree_past_flags *flags, tree_format format)
{
    bool lists = flags->log || flags->bills;
    if ((flags->at != 0) + flags->log + flags->bills > 1)
        return "--at, --log and --bills are three questions; ask one";
    if (!lists && (flags->since || flags->until || flags->csv || flags->search))
        return "--since, --until, --search and --csv need --log or --bills";
    if (flags->limit && !flags->log)
        return "--limit needs --log";
    if (lists && format == TREE_DOT)
        return "--dot draws only trees; use --json or --csv";
    if (flags->csv && format == TREE_JSON)
        return "--csv and --json are two formats; choose one";
    if (flags->at > scope_clock_wall() + SCOPE_MINUTE)
        return "--at names the future; give an earlier time";
    return NULL;
}

exit_status tree_past_show(http_client *client, const char *channel, const tree_past_flags *flags, tree_format format)
{
    const char *conflict = conflict_among(flags, format);
    if (conflict)
        return log_failure(EXIT_USAGE, "%s", conflict);
    if (flags->at)
        return show_tree(client, channel, flags->at, format);
    json_t *document = (flags->log ? fetch_log : fetch_bills)(client, channel ? channel : "", flags);
    if (!document)
        return http_client_report(client);
    if (json_is_true(json_object_get(document, "rounded")))
        log_info("only daily totals remain of that time, so these bills run from %s to %s",
                 calendar_text(microseconds_of(document, "from")).text,
                 calendar_text(microseconds_of(document, "to")).text);
    if (format == TREE_JSON)
        output_json(json_incref(document));
    else if (flags->log)
        print_log(document, flags->csv);
    else if (flags->csv)
        print_bills_csv(document);
    else
        print_bills(document);
    json_decref(document);
    return EXIT_DONE;
}
