/* What each action of the API does. */
#pragma once

#include "apps/manager/call.h"

const manager_action *manager_action_for(session_api_action action);

/* sessions.c */
extern const manager_action manager_list, manager_create, manager_show, manager_set, manager_end;
/* audit.c */
extern const manager_action manager_audit, manager_logs;
/* members.c */
extern const manager_action manager_members, manager_admit, manager_deny, manager_remove, manager_mark,
    manager_mark_all, manager_give_floor, manager_take_floor, manager_lower_hand, manager_chair, manager_hand,
    manager_admit_all, manager_mute, manager_unmute, manager_mute_all, manager_unmute_all, manager_hush, manager_lend;
/* meeting.c */
extern const manager_action manager_roll;
/* invitations.c */
extern const manager_action manager_invitations, manager_invite, manager_withdraw;
/* transcript.c */
extern const manager_action manager_transcript, manager_delete_transcript;

/* On the worker, after a commit that deleted chat. */
void manager_scrub_chat(db *state);
/* The `finish` of a change that is answered with the session. */
void manager_finish_with_session(manager_call *call);
