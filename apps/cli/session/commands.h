/* The commands of `scopecast session`. Each takes its own name as argv[0]. */
#pragma once

#include "apps/print/exit_status.h"

/* sessions.c */
exit_status session_command_create(int argc, char **argv);
exit_status session_command_set(int argc, char **argv);
exit_status session_command_end(int argc, char **argv);
/* audit.c */
exit_status session_command_audit(int argc, char **argv);
exit_status session_command_logs(int argc, char **argv);
/* list.c, members.c */
exit_status session_command_list(int argc, char **argv);
exit_status session_command_members(int argc, char **argv);
/* orders.c */
exit_status session_command_admit(int argc, char **argv);
exit_status session_command_deny(int argc, char **argv);
exit_status session_command_remove(int argc, char **argv);
exit_status session_command_mark(int argc, char **argv);
exit_status session_command_mute(int argc, char **argv);
exit_status session_command_unmute(int argc, char **argv);
exit_status session_command_hush(int argc, char **argv);
exit_status session_command_floor(int argc, char **argv);
exit_status session_command_hand(int argc, char **argv);
exit_status session_command_chair(int argc, char **argv);
exit_status session_command_lend(int argc, char **argv);
exit_status session_command_speak(int argc, char **argv);
/* invitations.c */
exit_status session_command_invite(int argc, char **argv);
exit_status session_command_invitations(int argc, char **argv);
exit_status session_command_withdraw(int argc, char **argv);
/* transcript.c */
exit_status session_command_transcript(int argc, char **argv);
/* join/ */
exit_status session_command_join(int argc, char **argv);
