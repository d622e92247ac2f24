/* Each link's mode and counters, and its members: the first few in the status, and all at /api/v1/members. */
#include "apps/http/server.h"
#include "apps/router/membership/private.h"
#include "apps/router/membership/proxy.h"

enum { MEMBERS_IN_STATUS = 100 };

static const char *const mode_names[] = {"query", "rgmp", "rgmp+query", "point-to-point"};

typedef struct member_rows {
    const membership_link *link;
    json_t *rows;
    size_t offset;
    size_t limit;
    size_t total;
} member_rows;

static json_t *describe_link(const membership_link *link)
{
    scope_members_status status = link->members ? scope_members_describe(link->members) : (scope_members_status){0};
    const scope_members_counters *counters = &status.counters;
    bool polls = link->members && status.mode == SCOPE_MODE_QUERY;
    size_t groups = link->members ? status.groups : proxy_count_joins(link->link);
    uint64_t reports = counters->reports + counters->updates;
    uint64_t ignored = counters->ignored + link->ignored_pim_joins;
    const scope_older_querier *older = &link->older_querier;
    bool has_older = scope_older_querier_is_present(older, scope_clock_now());
    return json_pack("{ss ss ss ss? ss? sI sI sI sI sI sI ss? ss?}", "interface", link->link->name, "family",
                     link->link->family == SCOPE_IPV4 ? "IPv4" : "IPv6", "mode",
                     link->members ? mode_names[status.mode] : "upstream", "leave",
                     polls ? membership_leave_names[link->settings->members.leave] : NULL, "querier",
                     status.querier.family ? scope_address_text(&status.querier).text : NULL, "groups",
                     (json_int_t)groups, "reports", (json_int_t)reports, "queries", (json_int_t)counters->queries_sent,
                     "malformed", (json_int_t)counters->malformed, "ignored", (json_int_t)ignored, "refused",
                     (json_int_t)counters->refused, "older_querier",
                     has_older ? scope_address_text(&older->address).text : NULL, "querier_version",
                     has_older ? scope_membership_version_name(link->link->family, older->version) : NULL);
}

static void add_row(member_rows *list, const scope_group_status *group, const char *protocol)
{
    size_t position = list->total++;
    if (position < list->offset || position - list->offset >= list->limit)
        return;
    json_array_append_new(
        list->rows,
        json_pack("{ss ss ss so ss}", "interface", list->link->link->name, "group",
                  scope_address_text(&group->group).text, "sources", scope_filter_text(&group->filter).text, "hosts",
                  group->hidden_hosts ? json_null() : json_integer((json_int_t)group->hosts), "protocol", protocol));
}

static void add_group(void *context, const scope_group_status *group)
{
    member_rows *list = context;
    scope_members_mode mode = scope_members_describe(list->link->members).mode;
    const char *version = scope_membership_version_name(group->group.family, group->version);
    add_row(list, group, mode == SCOPE_MODE_QUERY ? version : mode_names[mode]);
}

static void add_statics(member_rows *list)
{
    scope_channel *statics = list->link->settings->statics.items;
    for (size_t i = 0; i < list->link->settings->statics.count; i++) {
        bool open = scope_address_is_unspecified(&statics[i].source);
        scope_filter filter = {.exclude = open, .count = !open, .sources = &statics[i].source};
        if (statics[i].group.family == list->link->link->family)
            add_row(list, &(scope_group_status){statics[i].group, filter, .hidden_hosts = true}, "static");
    }
}

static member_rows list_members(const membership *self, size_t offset, size_t limit)
{
    member_rows list = {.rows = json_array(), .offset = offset, .limit = limit};
    for (const router_link *each = NULL; (each = router_link_next(self->router, each));) {
        list.link = membership_link_of(each);
        add_statics(&list);
        if (list.link->members)
            scope_members_each(list.link->members, add_group, &list);
    }
    return list;
}

void membership_status_add(void *context, json_t *status)
{
    const membership *self = context;
    json_t *links = json_array();
    for (const router_link *each = NULL; (each = router_link_next(self->router, each));)
        json_array_append_new(links, describe_link(membership_link_of(each)));
    member_rows members = list_members(self, 0, MEMBERS_IN_STATUS);
    json_object_update_new(status, json_pack("{so sI so}", "membership", links, "member_count",
                                             (json_int_t)members.total, "members", members.rows));
}

static void serve_members(void *context, http_request *request)
{
    http_page page;
    if (!http_request_page(request, &page))
        return;
    member_rows members = list_members(context, page.offset, page.limit);
    json_t *document = json_pack("{so}", "members", members.rows);
    http_page_describe(&page, members.total, document);
    http_reply_json(request, 200, document);
}

void membership_status_serve(membership *self)
{
    static const http_route routes[] = {{"GET", "/api/v1/members", HTTP_ROLE_VIEWER, serve_members}};
    http_server_add(router_http(self->router), &(http_service){routes, SCOPE_COUNT_OF(routes), .context = self});
}

void membership_status_add_metrics(void *context, http_metrics *metrics)
{
    const membership *self = context;
    size_t groups = 0;
    scope_members_counters sum = {0};
    for (const router_link *each = NULL; (each = router_link_next(self->router, each));) {
        const membership_link *link = membership_link_of(each);
        if (!link->members)
            continue;
        scope_members_status status = scope_members_describe(link->members);
        groups += status.groups;
        sum.reports += status.counters.reports + status.counters.updates;
        sum.queries_sent += status.counters.queries_sent;
        sum.malformed += status.counters.malformed;
        sum.refused += status.counters.refused;
        sum.predictions += status.counters.predictions;
        sum.wrong_predictions += status.counters.wrong_predictions;
    }
    http_metrics_gauge(metrics, "router_member_groups", "Groups with members, summed over links.", (double)groups);
    const struct {
        const char *name, *help;
        uint64_t value;
    } counters[] = {
        {"router_member_reports_total", "Reports, leaves and updates heard.", sum.reports},
        {"router_member_queries_total", "Queries sent.", sum.queries_sent},
        {"router_member_malformed_total", "Malformed membership messages dropped.", sum.malformed},
        {"router_member_refused_total", "Joins refused at a link's limit.", sum.refused},
        {"router_leave_predictions_total", "Streams stopped on a prediction.", sum.predictions},
        {"router_leave_wrong_predictions_total", "Predictions that a report undid.", sum.wrong_predictions},
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(counters); i++)
        http_metrics_counter(metrics, counters[i].name, counters[i].help, (double)counters[i].value);
}
