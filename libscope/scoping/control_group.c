#include "libscope/scoping/control_group.h"

scope_address scope_control_group(const scope_address *data_group)
{
    scope_address control = *data_group;
    size_t last = scope_family_size(control.family) - 1;
    if (control.family == SCOPE_IPV6)
        control.bytes[last - 3] = 0xff;
    control.bytes[last - 2] = 0xff;
    control.bytes[last - 1] = 0xfe;
    /* Listening to the control group must never draw the data. */
    if (scope_address_equal(&control, data_group))
        control.bytes[last - 1] = 0xfd;
    return control;
}

bool scope_is_control_group(const scope_address *group)
{
    scope_address control = scope_control_group(group);
    return control.bytes[scope_family_size(control.family) - 2] == 0xfd;
}
