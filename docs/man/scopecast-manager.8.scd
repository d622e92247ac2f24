scopecast-manager(8)

# NAME

scopecast-manager - run closed sessions

# SYNOPSIS

*scopecast-manager* [_FLAG_...]

# DESCRIPTION

Takes applications, hands out keys, signs notifications and marks, and relays
data for the members whom no multicast reaches. *scopecast-session*(1) and the
web console give it a chair's commands. It needs no privilege, and *scopecast
session create* starts one if none is running.

A command is answered, and takes effect, only once it is in the state file.
After a restart every session goes on with its roster, waiting list and
invitations, and the members come back by themselves. SIGTERM ends the manager,
and no session.

While the state file cannot be written, as on a full disk, members stay and can
come back; newcomers and chairs are refused, and told why. The log names each
applicant that is turned away, and each step of the clock.

Whoever uses the manager's state folder has its key, and so is the chair of all
of its sessions.

# FLAGS

*--port* _PORT_, *--address* _ADDRESS_[:_PORT_]
	As the keys below, over which they take precedence.

*--exit-when-idle*
	End after 15 s with no session.

*scopecast*(1) has the flags that all daemons share.

# CONFIGURATION

These keys are in the section [manager]. A reload applies them to new sessions.

*port* = 5102
	The UDP port for members and routers. If it is not set, the manager uses the
	port that its sessions were created on; with no sessions, it takes a free
	port when 5102 is in use. It changes only on a restart.

*address* = _ADDRESS_[:_PORT_]
	What invitations name as the manager's address, such as the outside of a
	NAT. May be given four times. By default they name this host's own
	addresses, the default route's first.

*range* = 239.194.0.0/16, *range* = ff15:5c::/32
	Where the sessions' groups come from, for each family. Routers forward
	sessions only in their own ranges.

*member-timeout* = 10s
	A member that is silent for this long has left. It stays admitted.

# STATUS

*scopecast status* shows these, and the metrics have them too.

_admitted_, _online_, _tunnels_, _waiting_
	People in each session.

_relayed_, _dropped_
	Data packets accepted, and packets that were malformed, forged, replayed or
	not allowed.

_strays_
	Datagrams for no session of this manager's, and registrations from beyond
	its own links.

# FILES

_manager.log_
	In the state folder: the log of a manager that *scopecast session create*
	started.

# EXAMPLE

	scopecast-manager --address 192.0.2.1 --http 127.0.0.1:8080

# SEE ALSO

*scopecast*(1), *scopecast-session*(1), *scopecast-api*(7)
