libscopecast(3)

# NAME

libscopecast - conditional multicast joins and closed sessions, for C programs

# SYNOPSIS

*#include <scopecast.h>*

cc program.c $(pkg-config --cflags --libs scopecast)

# DESCRIPTION

A *scopecast* holds any number of joins and sessions, and runs them on a thread
of its own. All that happens to them comes out of one queue of events. Use it
from one thread at a time, and not across *fork*(2). _scopecast.h_ gives each
function's parameters, and _library.md_ in the manual is a guide.

*scopecast_new*, *scopecast_free*, *scopecast_version*
	Start and end the library. The first returns NULL, with _errno_ set, if the
	process is out of descriptors or threads.

*scopecast_next*, *scopecast_descriptor*
	Take the oldest event, waiting if you wish. The descriptor is readable for
	as long as there is one, so any loop can watch it.

*scopecast_leave_on_interrupt*
	Make SIGINT and SIGTERM leave every join and session. The library handles
	no signal otherwise.

*scopecast_join_new*, *scopecast_join_start*, *scopecast_join_leave*, *scopecast_join_free*
	A join of _SOURCE_@_GROUP_[:_PORT_], as *scopecast-join*(1) makes it.

*scopecast_join_set_limits*, *scopecast_parse_limit*, *scopecast_join_set_max_loss*, *scopecast_join_set_wait*
	Its conditions, as *-J* and *-L*, *--max-loss* and *--wait*. Settings come
	before the start.

*scopecast_join_set_no_repair*, *scopecast_join_set_repair_deadline*
	As *--no-repair*, and *--repair-deadline* in milliseconds.

*scopecast_join_set_router_mode*, *scopecast_join_set_interface*, *scopecast_join_set_via*, *scopecast_join_set_source_server*, *scopecast_join_set_source_key*
	Its way, as *--mode router*, *--interface*, *--via*, *--source-server* and
	*--source-key*.

*scopecast_session_join*, *scopecast_session_leave*, *scopecast_session_free*
	Take part in a session, as *scopecast-session*(1) does.

*scopecast_session_say*, *scopecast_session_send*
	Send a line of chat, or a datagram. A line is queued until the manager has
	it, and *scopecast_session_leave* waits for that while the manager answers.

*scopecast_session_say_to*, *scopecast_session_send_stream*
	Send a private line to a member who is here, or a datagram of a named stream.

# EVENTS

*scopecast_event_kind*
	*SCOPECAST_WAITING*, *JOINED*, *CHANGED*, *DATA*, *MESSAGE*,
	*PRIVATE_MESSAGE*, *STREAM_DATA*,
	*MEMBER_JOINED*, *MEMBER_LEFT*, *WARNING* or *ENDED*. Pass over a kind that
	you do not know.

*scopecast_event_context*
	The pointer that you gave its join or session.

*scopecast_event_text*, *scopecast_event_name*
	A line for people, and the member whom it concerns. Both are safe to print.

*scopecast_event_data*, *scopecast_event_payload*
	A datagram as it was sent, and what a player wants of it.

*scopecast_event_stream*
	The stream's name, for *STREAM_DATA*.

*scopecast_event_time*, *scopecast_event_is_backlog*
	When a message was said, and whether this member was away then.

*scopecast_event_mhc*
	The links that carry the channel for this host alone, or -1.

*scopecast_event_status*
	Why it *ENDED*, as one of the exit statuses in *scopecast*(1).

# ERRORS

Each join and session that was started has one *ENDED* event, its last. A wrong
argument, a refusal and a failure all arrive that way, with a status and a line
that says what to do. The library prints nothing, and aborts if memory runs out.

Up to 32 MiB of unread events are kept for each join or session. Past that they
are dropped, and a *WARNING* counts them.

# ENVIRONMENT

*SCOPECAST_HOME*
	The state folder, which holds this host's identity and the keys that it has
	pinned. It is shared with *scopecast*(1).

# EXAMPLES

_receive.c_ and _chat.c_ in _/usr/share/doc/scopecast/docs/examples_.

# SEE ALSO

*scopecast*(1), *scopecast-join*(1), *scopecast-session*(1)
