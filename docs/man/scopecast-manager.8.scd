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

When its address goes, the manager moves its sessions to another of the host's,
and tells the members. Time that it spends asleep times nobody out.

While the state file cannot be written, as on a full disk, members stay and can
come back; newcomers and chairs are refused, and told why. The log names each
applicant that is turned away, and each step of the clock.

Whoever uses the manager's state folder has its key, and so is the chair of all
of its sessions.

# FLAGS

*--port* _PORT_, *--address* _HOST_[:_PORT_]
	As the keys below, over which they take precedence.

*--guests* _ADDRESS_:_PORT_, *--guests-cert* _FILE_, *--guests-key* _FILE_, *--guests-url* _URL_, *--guests-plain*
	Likewise.

*--exit-when-idle*
	End after 15 s with no session and no console open.

*scopecast*(1) has the flags that all daemons share.

# CONFIGURATION

These keys are in the section [manager]. A reload applies them to new sessions.

*port* = 5102
	The UDP port for members and routers. If it is not set, the manager uses the
	port that its sessions were created on; with no sessions, it takes a free
	port when 5102 is in use. It changes only on a restart.

*address* = _HOST_[:_PORT_]
	What invitations name as the manager's address, such as the outside of a
	NAT. May be given four times. By default they name this host's own
	addresses, the default route's first. A name stays a name.

*range* = 239.194.0.0/16, *range* = ff15:5c::/32
	Where the sessions' groups come from, once for each family. Routers
	forward sessions only in their own ranges.

*guests* = _ADDRESS_:_PORT_
	Opens the guests' port: HTTPS and WebSocket, for members whose UDP is
	blocked. It never serves the API. A port below 1024 needs root or
	CAP_NET_BIND_SERVICE. It changes only on a restart.

*guests-cert* = _FILE_, *guests-key* = _FILE_
	Its PEM certificate and key, which a reload reads again. Without them, one
	is made on first use.

*guests-url* = _URL_
	Where guests reach it, if through a reverse proxy or a forwarded port.

*guests-plain* = no
	Leave TLS to the reverse proxy at that URL, and believe its X-Forwarded-For.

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

With a guests' port, *scopecast status --json* also has _guests_: the
certificate's _fingerprint_; the connections of _strangers_ and of the
_trusted_; and counts of connections that found it _busy_, requests _refused_,
WebSockets _cut_off_ for too many frames or _expired_ with no member, and
messages _unsent_ to slow guests.

# FILES

_guests.pem_
	In the state folder: the certificate and key that were made for the guests'
	port. They are made again at a start or reload within 30 days of their end.

_manager.command_
	In the state folder: its last flags, with which any *scopecast session*
	command starts it again if it has died with sessions open.

_manager.log_
	In the state folder: the log of a manager that *scopecast session create*
	started.

# EXAMPLE

	scopecast-manager --address 192.0.2.1 --http 127.0.0.1:8080

# SEE ALSO

*scopecast*(1), *scopecast-session*(1), *scopecast-api*(7)
