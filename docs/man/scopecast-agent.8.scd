scopecast-agent(8)

# NAME

scopecast-agent - speak RGMP or acknowledged join/leave for a host's programs

# SYNOPSIS

*scopecast-agent* [_FLAG_...] [_INTERFACE_...]

# DESCRIPTION

Follows the groups and source filters that this host's programs hold in the
kernel, for IPv4 and IPv6, and reports them to *scopecast-router*(8) by a
protocol that needs no queries. The programs need no change, and the kernel goes
on sending its own reports.

It serves each _INTERFACE_, which may be a pattern such as *tun\**, or else all
of them. An interface is taken when it is up and has an address and the
MULTICAST flag. It needs CAP_NET_RAW, and gives up every other capability.

It stays in the foreground and logs *ready* when it serves. SIGHUP reads the
config again. SIGTERM ends it, after it has asked the router to query for this
host again. *scopecast status* shows its links and groups.

# PROTOCOLS

*rgmp*
	For a LAN. The host refreshes its groups by itself, and stays silent about
	those that other hosts have covered. The router's interface needs
	*rgmp = yes*.

*point-to-point*
	For a link with no other host. Each join and leave is acknowledged, and
	nothing else is sent. If no router answers, the kernel's reports do the work,
	and the agent tries again every ten seconds.

*auto*
	*point-to-point* on an interface with the POINTOPOINT flag, and *rgmp* on any
	other. This is the default.

*off*
	Leave the interface to the kernel.

# FLAGS

*--protocol* _NAME_
	As the key in [agent], over which it takes precedence.

*--config* _FILE_
	Read settings from this INI file.

*--check*
	Test the settings and exit.

*--user* _NAME_
	When started as root, become this user.

*--http* _ADDRESS_:_PORT_, *--tls-cert* _FILE_, *--tls-key* _FILE_
	Serve the status and the metrics on TCP too; see *scopecast-api*(7).

# CONFIG

## [agent]

*protocol* = _NAME_
	For interfaces that have none of their own.

*rgmp-refresh* = _TIME_
	The time between refreshes, 125s by default. It must not be longer than the
	router's.

*attempts* = _N_
	How often a join or leave is sent before the host falls back, 8 by default.

## [interface _NAME_]

_NAME_ may be a pattern. Where several sections match, the last one counts.

*protocol* = _NAME_
	The protocol for these interfaces.

# NOTES

Memberships from before the agent's start are read from /proc/net, which does
not show a group's mode. It nearly always follows from the counts there. Where
several sockets hold one group with different filters, the agent may have to
guess; restarting those programs puts that right.

# EXAMPLES

	scopecast-agent

	scopecast-agent --protocol point-to-point veth0

# SEE ALSO

*scopecast-router*(8), *scopecast-status*(1)
