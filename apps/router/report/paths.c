/* The router traces each source as a receiver in its place would, so the routers above it need not report. */
#include "apps/print/log.h"
#include "apps/router/report/private.h"
#include "libscope/base/memory.h"
#include "libscope/host/tracer.h"

/* Each takes a few sockets. The others wait their turn. */
enum { MOST_TRACERS = 64 };

typedef struct path_search {
    scope_address source;
    report *owner;
    scope_host_tracer *tracer; /* NULL while it waits */
    bool again;                /* it was asked for anew, and what it has found so far may be out of date */
    scope_list_node node;
} path_search;

static void free_search(void *item)
{
    scope_host_tracer_stop(((path_search *)item)->tracer);
    free(item);
}

static void start_waiting(report *self);

static void on_traced(void *context, const scope_trace *trace)
{
    path_search *search = context;
    report *self = search->owner;
    bool reached = trace->outcome == SCOPE_TRACE_REACHED;
    if (!reached)
        log_debug("no path to %s: %s", scope_address_text(&search->source).text, scope_trace_explain(trace).text);
    scope_reporter_set_path(self->reporter, &search->source, reached ? &trace->path : NULL);
    if (!trace->final)
        return;
    path_search ended = *search;
    free_search(scope_map_remove(&self->paths.searches, &ended.source));
    if (ended.again)
        report_paths_trace(self, &ended.source);
    start_waiting(self);
}

static void start_waiting(report *self)
{
    report_paths *paths = &self->paths;
    while (paths->waiting.count > 0 && paths->searches.count - paths->waiting.count < MOST_TRACERS) {
        path_search *search = SCOPE_LIST_ITEM(paths->waiting.first, path_search, node);
        scope_list_remove(&paths->waiting, &search->node);
        router_way way = router_way_to_source(self->router, &(scope_channel){search->source});
        scope_host_tracer_options options = {.source = search->source,
                                             .interface = way.link ? way.link->index : 0,
                                             .traced = on_traced,
                                             .context = search};
        search->tracer = scope_host_tracer_start(router_loop(self->router), &options);
    }
}

void report_paths_trace(void *context, const scope_address *source)
{
    report *self = context;
    path_search *search = scope_map_find(&self->paths.searches, source);
    if (search) {
        search->again = search->tracer != NULL;
        return;
    }
    search = scope_duplicate(&(path_search){*source, self}, sizeof *search);
    scope_map_insert(&self->paths.searches, search);
    scope_list_append(&self->paths.waiting, &search->node);
    start_waiting(self);
}

void report_paths_open(report *self)
{
    SCOPE_MAP_INIT(&self->paths.searches, path_search, source, router_random(self->router));
}

void report_paths_close(report *self)
{
    scope_map_clear(&self->paths.searches, free_search);
}
