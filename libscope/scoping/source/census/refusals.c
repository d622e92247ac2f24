/* The joins that routers have refused, kept for whoever asks why a host gets nothing. */
#include "libscope/scoping/source/census/private.h"

#include "libscope/base/memory.h"

#include <string.h>

/* A host that still wants the group has said so again by then: the usual query interval is 125 s. */
#define LIFETIME (5 * SCOPE_MINUTE)

static bool is_same_join(const scope_refusal *a, const scope_refusal *b)
{
    return scope_address_equal(&a->host, &b->host) && scope_address_equal(&a->group, &b->group) &&
           scope_address_equal(&a->link, &b->link);
}

static void drop(census_router *router, size_t at)
{
    router->refusal_count--;
    memmove(router->refusals + at, router->refusals + at + 1, (router->refusal_count - at) * sizeof *router->refusals);
}

void scope_census_take_refusal(census_router *router, const scope_refusal *refusal, scope_time now)
{
    size_t at = 0;
    while (at < router->refusal_count && !is_same_join(&router->refusals[at].refusal, refusal))
        at++;
    if (at < router->refusal_count)
        drop(router, at);
    else if (at == SCOPE_SOURCE_MAX_REFUSALS)
        drop(router, 0);
    SCOPE_RESERVE(router->refusals, router->refusal_capacity, router->refusal_count + 1);
    router->refusals[router->refusal_count++] = (scope_source_refusal){*refusal, now};
}

const scope_source_refusal *scope_source_refusals_of(const scope_source_router *shown, scope_time now, size_t *count)
{
    const census_router *router = SCOPE_CONTAINER_OF(shown, census_router, shown);
    size_t first = 0;
    while (first < router->refusal_count && now - router->refusals[first].time > LIFETIME)
        first++;
    *count = router->refusal_count - first;
    return *count > 0 ? router->refusals + first : NULL;
}
