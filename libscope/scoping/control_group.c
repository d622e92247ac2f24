#include "libscope/scoping/control_group.h"

enum { CONTROL = 0xfe, SPARE_CONTROL = 0xfd, FIRST_REPAIR = 0xf0, REPAIRS = 8 };

static size_t last_of(const scope_address *group)
{
    return scope_family_size(group->family) - 1;
}

static scope_address marked(const scope_address *data_group, unsigned mark)
{
    scope_address group = *data_group;
    size_t last = last_of(&group);
    if (group.family == SCOPE_IPV6)
        group.bytes[last - 3] = 0xff;
    group.bytes[last - 2] = 0xff;
    group.bytes[last - 1] = (uint8_t)mark;
    return group;
}

scope_address scope_control_group(const scope_address *data_group)
{
    scope_address group = marked(data_group, CONTROL);
    /* Listening to the control group must never draw the data. */
    return scope_address_equal(&group, data_group) ? marked(data_group, SPARE_CONTROL) : group;
}

scope_address scope_repair_group(const scope_address *data_group)
{
    size_t last = last_of(data_group);
    unsigned sum = data_group->bytes[last - 2] + data_group->bytes[last - 1];
    /* With B at 255 the mark differs from C, so this is never the data group itself. */
    return marked(data_group, FIRST_REPAIR + sum % REPAIRS);
}

bool scope_is_companion_group(const scope_address *group)
{
    unsigned mark = group->bytes[last_of(group) - 1];
    scope_address same = marked(group, mark);
    return scope_address_equal(&same, group) &&
           (mark == CONTROL || mark == SPARE_CONTROL || (mark >= FIRST_REPAIR && mark < FIRST_REPAIR + REPAIRS));
}

bool scope_group_accompanies(const scope_address *group, const scope_address *data_group)
{
    scope_address control = scope_control_group(data_group);
    scope_address repair = scope_repair_group(data_group);
    return scope_address_equal(group, &control) || scope_address_equal(group, &repair);
}

bool scope_group_accompanies_any(const scope_address *group, const scope_prefix *data_groups)
{
    if (group->family != data_groups->address.family || !scope_is_companion_group(group))
        return false;
    /* The marked bytes may have been any that the prefix allows, and only their low bits choose the mark. */
    scope_address data = *group;
    size_t last = last_of(group);
    for (size_t i = last - (group->family == SCOPE_IPV6 ? 3 : 2); i < last; i++)
        data.bytes[i] = data_groups->address.bytes[i];
    for (unsigned low = 0; low < REPAIRS; low++) {
        data.bytes[last - 1] = (uint8_t)(data.bytes[last - 1] / REPAIRS * REPAIRS + low);
        if (scope_prefix_contains(data_groups, &data) && scope_group_accompanies(group, &data))
            return true;
    }
    return false;
}
