#include "libscope/membership/admission.h"

#include "libscope/scoping/control_group.h"

static scope_channel whole_group(const scope_address *group)
{
    return (scope_channel){scope_address_any(group->family), *group};
}

static bool is_allowed(const scope_admission *rules, const scope_address *group)
{
    for (size_t i = 0; i < rules->allowed_count; i++)
        if (scope_prefix_contains(&rules->allowed[i], group) || scope_group_accompanies_any(group, &rules->allowed[i]))
            return true;
    return rules->allowed_count == 0;
}

static bool is_static(const scope_admission *rules, const scope_channel *channel)
{
    for (size_t i = 0; i < rules->static_count; i++)
        if (scope_channel_equal(&rules->statics[i], channel))
            return true;
    return false;
}

/* With no source, whether any is mapped to the group. */
static bool is_mapped(const scope_admission *rules, const scope_address *source, const scope_address *group)
{
    for (size_t i = 0; i < rules->mapping_count; i++)
        if ((!source || scope_address_equal(&rules->mappings[i].source, source)) &&
            scope_prefix_contains(&rules->mappings[i].groups, group))
            return true;
    return false;
}

/* By SSDP, a home's devices find each other. */
static bool is_ssdp(const scope_address *group)
{
    return scope_address_equal(group, &(scope_address){SCOPE_IPV4, {239, 255, 255, 250}}) ||
           scope_address_equal(group, &(scope_address){SCOPE_IPV6, {0xff, 0x05, [15] = 0x0c}});
}

scope_admission_verdict scope_admission_judge(const scope_admission *rules, const scope_admission_request *request)
{
    const scope_address *group = &request->group;
    if (scope_address_is_link_local(group) || (request->asker == SCOPE_ASKER_PROVIDER && is_ssdp(group)))
        return SCOPE_REFUSED_LOCAL;
    if (request->session_group)
        return SCOPE_REFUSED_SESSION;
    if (!is_allowed(rules, group))
        return SCOPE_REFUSED_NOT_ALLOWED;
    bool needs_source = scope_address_is_source_specific(group) && !is_mapped(rules, NULL, group);
    return request->any_source && needs_source ? SCOPE_REFUSED_NO_SOURCE : SCOPE_ADMITTED;
}

const char *scope_admission_reason(scope_admission_verdict verdict)
{
    static const char *const reasons[] = {
        [SCOPE_ADMITTED] = "",
        [SCOPE_REFUSED_LOCAL] = "the group is meant to stay where it is sent",
        [SCOPE_REFUSED_SESSION] = "the group belongs to sessions; see session-range",
        [SCOPE_REFUSED_NOT_ALLOWED] = "the group is not in allow-groups",
        [SCOPE_REFUSED_NO_SOURCE] = "it names no source; name one, or give it one with map",
    };
    return reasons[verdict];
}

static scope_interest interest_of(const scope_members *hosts, const scope_channel *channel)
{
    return hosts ? scope_members_interest(hosts, channel) : SCOPE_INTEREST_NONE;
}

scope_interest scope_admission_interest(const scope_admission *rules, const scope_members *hosts,
                                        const scope_channel *channel)
{
    /* In the source-specific range a join without a source gets the mapped ones alone. */
    if (scope_address_is_unspecified(&channel->source) && scope_address_is_source_specific(&channel->group))
        return SCOPE_INTEREST_NONE;
    scope_interest interest = interest_of(hosts, channel);
    if (interest == SCOPE_INTEREST_WANTED || is_static(rules, channel))
        return SCOPE_INTEREST_WANTED;

    scope_channel whole = whole_group(&channel->group);
    bool always_open = is_static(rules, &whole);
    if (interest == SCOPE_INTEREST_BLOCKED && !always_open)
        return SCOPE_INTEREST_BLOCKED;
    bool is_open = always_open || interest_of(hosts, &whole) == SCOPE_INTEREST_WANTED;
    return is_open && is_mapped(rules, &channel->source, &channel->group) ? SCOPE_INTEREST_WANTED : SCOPE_INTEREST_NONE;
}

bool scope_admission_has_static(const scope_admission *rules, const scope_channel *channel)
{
    scope_channel whole = whole_group(&channel->group);
    return is_static(rules, channel) || is_static(rules, &whole);
}

void scope_admission_each_dependent(const scope_admission *rules, const scope_channel *channel,
                                    scope_admission_visitor *visit, void *context)
{
    visit(context, channel);
    for (size_t i = 0; i < rules->mapping_count && scope_address_is_unspecified(&channel->source); i++)
        if (scope_prefix_contains(&rules->mappings[i].groups, &channel->group))
            visit(context, &(scope_channel){rules->mappings[i].source, channel->group});
}

typedef struct walk {
    const scope_admission *rules;
    scope_admission_visitor *visit;
    void *context;
} walk;

static void visit_group(void *context, const scope_group_status *status)
{
    const walk *self = context;
    for (size_t i = 0; i < status->filter.count; i++)
        self->visit(self->context, &(scope_channel){status->filter.sources[i], status->group});
    scope_channel whole = whole_group(&status->group);
    scope_admission_each_dependent(self->rules, &whole, self->visit, self->context);
}

void scope_admission_each_affected(const scope_admission *rules, const scope_members *hosts, scope_family family,
                                   scope_admission_visitor *visit, void *context)
{
    for (size_t i = 0; i < rules->static_count; i++)
        if (rules->statics[i].group.family == family)
            scope_admission_each_dependent(rules, &rules->statics[i], visit, context);
    if (hosts)
        scope_members_each(hosts, visit_group, &(walk){rules, visit, context});
}
