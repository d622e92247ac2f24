#include "libscope/tree/ledger.h"

#include "libscope/base/memory.h"

#include <assert.h>

typedef struct meter {
    scope_link link;
    uint32_t cost;
    uint32_t receivers;
    scope_time read_at;
    double reading;
} meter;

void scope_ledger_init(scope_ledger *ledger, scope_random *random)
{
    SCOPE_MAP_INIT(&ledger->meters, meter, link, random);
}

void scope_ledger_clear(scope_ledger *ledger)
{
    scope_map_clear(&ledger->meters, free);
}

static double read_meter(meter *self, scope_time now)
{
    assert(now >= self->read_at);
    if (self->receivers > 0)
        self->reading += self->cost * scope_duration_seconds(now - self->read_at) / self->receivers;
    self->read_at = now;
    return self->reading;
}

double scope_ledger_enter(scope_ledger *ledger, const scope_priced_path *priced, scope_time now)
{
    double sum = 0;
    for (unsigned i = 0; i < priced->path.length; i++) {
        const scope_link *link = &priced->path.links[i];
        meter *found = scope_map_find(&ledger->meters, link);
        if (!found) {
            found = SCOPE_NEW(meter);
            *found = (meter){.link = *link, .cost = priced->costs[i], .read_at = now};
            scope_map_insert(&ledger->meters, found);
        }
        sum += read_meter(found, now);
        found->receivers++;
    }
    return sum;
}

double scope_ledger_leave(scope_ledger *ledger, const scope_path *path, double reading, scope_time now)
{
    double sum = 0;
    for (const scope_link *link = path->links; link < path->links + path->length; link++) {
        meter *found = scope_map_find(&ledger->meters, link);
        assert(found);
        sum += read_meter(found, now);
        if (--found->receivers == 0)
            free(scope_map_remove(&ledger->meters, link));
    }
    return sum - reading;
}
