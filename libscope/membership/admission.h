/* What an interface admits: which groups may leave by it, and what its hosts' joins come to under the operator's rules.
 * Every way to draw a channel is judged here, so a new rule holds for all of them, and each refusal has a cause. */
#pragma once

#include "libscope/membership/members.h"

/* Hosts that join these groups without a source get this one. */
typedef struct scope_source_mapping {
    scope_address source;
    scope_prefix groups;
} scope_source_mapping;

/* The arrays are the caller's. A zeroed one admits all that can be routed. */
typedef struct scope_admission {
    const scope_prefix *allowed; /* none for every group */
    size_t allowed_count;
    const scope_channel *statics; /* served with no member; the source may be unspecified */
    size_t static_count;
    const scope_source_mapping *mappings;
    size_t mapping_count;
} scope_admission;

typedef enum scope_asker {
    SCOPE_ASKER_HOST,     /* by IGMP, MLD, RGMP, acknowledged join or tunnel */
    SCOPE_ASKER_ROUTER,   /* by PIM */
    SCOPE_ASKER_PROVIDER, /* which gets what our hosts send without asking (RFC 4605, section 4.2) */
} scope_asker;

typedef struct scope_admission_request {
    scope_asker asker;
    scope_address group;
    bool any_source;
    bool session_group;
} scope_admission_request;

typedef enum scope_admission_verdict {
    SCOPE_ADMITTED,
    SCOPE_REFUSED_LOCAL,
    SCOPE_REFUSED_SESSION,
    SCOPE_REFUSED_NOT_ALLOWED,
    SCOPE_REFUSED_NO_SOURCE,
} scope_admission_verdict;

scope_admission_verdict scope_admission_judge(const scope_admission *rules, const scope_admission_request *request);
/* Finishes the sentence "... is refused, because ". */
const char *scope_admission_reason(scope_admission_verdict verdict);

/* The interest of the hosts, the static members and the mappings together. `hosts` may be NULL. */
scope_interest scope_admission_interest(const scope_admission *rules, const scope_members *hosts,
                                        const scope_channel *channel);
/* Whether a static member names the channel, or its whole group. */
bool scope_admission_has_static(const scope_admission *rules, const scope_channel *channel);

typedef void scope_admission_visitor(void *context, const scope_channel *channel);

/* The channel, and the mapped ones whose interest follows from it. */
void scope_admission_each_dependent(const scope_admission *rules, const scope_channel *channel,
                                    scope_admission_visitor *visit, void *context);
/* Each channel on which the rules have a bearing, some more than once: what to look at when they come or go. */
void scope_admission_each_affected(const scope_admission *rules, const scope_members *hosts, scope_family family,
                                   scope_admission_visitor *visit, void *context);
