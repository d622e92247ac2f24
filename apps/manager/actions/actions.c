#include "apps/manager/actions/actions.h"

static const manager_action *const actions[SESSION_API_ACTION_COUNT] = {
    [SESSION_API_LIST] = &manager_list,
    [SESSION_API_CREATE] = &manager_create,
    [SESSION_API_SHOW] = &manager_show,
    [SESSION_API_SET] = &manager_set,
    [SESSION_API_END] = &manager_end,
    [SESSION_API_AUDIT] = &manager_audit,
    [SESSION_API_MEMBERS] = &manager_members,
    [SESSION_API_ADMIT] = &manager_admit,
    [SESSION_API_DENY] = &manager_deny,
    [SESSION_API_REMOVE] = &manager_remove,
    [SESSION_API_MARK] = &manager_mark,
    [SESSION_API_MARK_ALL] = &manager_mark_all,
    [SESSION_API_GIVE_FLOOR] = &manager_give_floor,
    [SESSION_API_TAKE_FLOOR] = &manager_take_floor,
    [SESSION_API_LOWER_HAND] = &manager_lower_hand,
    [SESSION_API_CHAIR] = &manager_chair,
    [SESSION_API_INVITATIONS] = &manager_invitations,
    [SESSION_API_INVITE] = &manager_invite,
    [SESSION_API_WITHDRAW] = &manager_withdraw,
    [SESSION_API_HAND] = &manager_hand,
    [SESSION_API_TRANSCRIPT] = &manager_transcript,
    [SESSION_API_DELETE_TRANSCRIPT] = &manager_delete_transcript,
    [SESSION_API_ADMIT_ALL] = &manager_admit_all,
    [SESSION_API_MUTE] = &manager_mute,
    [SESSION_API_UNMUTE] = &manager_unmute,
    [SESSION_API_MUTE_ALL] = &manager_mute_all,
    [SESSION_API_UNMUTE_ALL] = &manager_unmute_all,
    [SESSION_API_HUSH] = &manager_hush,
    [SESSION_API_LOGS] = &manager_logs,
    [SESSION_API_LEND] = &manager_lend,
    [SESSION_API_ROLL] = &manager_roll,
};

const manager_action *manager_action_for(session_api_action action)
{
    return actions[action];
}
