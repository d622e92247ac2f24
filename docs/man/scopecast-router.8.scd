scopecast-router(8)

# NAME

scopecast-router - route multicast channels and closed sessions

# SYNOPSIS

*scopecast-router* [_FLAG_...]

# DESCRIPTION

Routes IPv4 and IPv6 multicast between all interfaces that are up
and carry the MULTICAST flag. It follows the kernel's interfaces, addresses and
unicast routes as they change, and needs no config. A bridge or a bond is served in
place of its ports.
A macvlan or ipvlan, such as VRRP makes, is served as part of its parent, under the
parent's settings; if the parent is not served, one such device speaks for all.
An interface in a VRF is not served, and the log says so.

Toward hosts it speaks IGMP and MLD, and toward routers PIM-SSM. It answers mtrace
and Mtrace2, supports *scopecast join --mode router*, and enforces the marks of
closed sessions. It runs no rendezvous point: a join without a source gets the
sources on the router's own links and those that *map* names. Programs on the router
itself can send and receive like any others.

It stays in the foreground and logs *ready* when it serves. SIGTERM makes it prune
its channels, say goodbye to its neighbours and exit. SIGHUP reads the config again,
and no packet is lost. One router can run in each network namespace.

It keeps CAP_NET_ADMIN, CAP_NET_RAW and CAP_BPF, and needs CAP_PERFMON until its BPF
program is loaded.

# ROUTES

A channel comes from where the unicast route to its source leads.

*Equal-cost routes*
	The kernel's choice if a PIM neighbour is there, or else the first next hop that has
	one.

*Unnumbered links*
	The gateway may be an IPv6 address, 169.254.0.1 or the peer's loopback address. An
	interface with no IPv4 address is served for IPv4 once such a route, or one with no
	gateway, uses it. It then borrows an address, from _lo_ if that has one.

*Device routes*
	A host behind a route with no gateway, such as a container, is on that link.

*A source on lo*
	This machine's is served, whichever interface it sends on. Another host must send on
	its real interface (IP_MULTICAST_IF), or Linux keeps the packets on _lo_.

# FORWARDING

It does not use the kernel's multicast routing socket, so there is no limit of 32
interfaces, and *ip mroute* shows nothing of it. Use *scopecast status*.

*bpf*
	A tc filter copies packets inside the kernel; this needs Linux 5.17. The filter
	outlives a router that is killed, but stops forwarding within 3 seconds, and the
	next router removes it.

*packet*
	The router copies packets through an AF_PACKET socket. It is slower, and works in
	a user namespace.

Both work below the IP layer, so neither *rp_filter* nor the IP firewall's rules see
forwarded packets; a channel is accepted only from the interface of the route to its
source. A packet is never fragmented: one above an output's MTU is dropped there, and
counted as _too_big_.

## Beside other users of tc

The router sees a packet before any other tc filter does, so a shaper for incoming
traffic, such as SQM, does not count what is forwarded. With *bpf* it moves ahead of a
filter or tcx program that comes before its own, and puts its own back if it is removed.
That takes about a second at most, and is logged. Others' filters are never changed.

On an interface with no ingress or clsact qdisc the router adds clsact, and removes it
when it stops unless others have put filters there. A shaper that insists on making an
ingress qdisc must start first, or after *tc qdisc del dev* _NAME_ *clsact*.

Before Linux 6.6, which brought tcx, two cases have no cure with *bpf*, and are logged:
a filter at priority 1 that is not a BPF filter runs before ours, and what this host
itself sends is not forwarded from an interface with an ingress qdisc.

# REPORTS

With *report-to*, the router keeps a sealed connection to UDP port 5099 of a source
server, which must list it with *--routers*. For each channel that it forwards it sends
the input, the outputs, the hosts on each, and its counters. It traces each source
every 15 to 20 seconds, and when its routes change. Sessions and SSDP are left out.
It also tells of the joins that it refuses, for *scopecast doctor --viewer*.

The server's key is pinned on first use; see *key* in *scopecast*(1).

With *beside-frr* it reports what the kernel forwards for FRR, pimd, smcroute or
igmpproxy, and overhears the hosts. It never queries, so a host that joined before it
started is listed only after the other daemon's next query.

In *scopecast status*, _report_ has this router's _key_, the _channels_ and _viewers_
that it reports, the changes that are _unsent_ or had to be _left_out_, and a _state_:

_reporting_, _dialing_
	All is well, or it has only just started.

_unresolved_, _unanswered_
	The server's name is not found, or it has not answered for 5 seconds.

_unlisted_, _key-changed_, _server-full_, _over-quota_
	The server does not list this router, has pinned another key for its address, has
	no room for it, or takes only some of its reports.

_server-key-changed_
	The server does not have the key that is pinned for it, so nothing is sent.

It keeps trying in each of them, and routes all the same. The metric
_scopecast_router_report_up_ is 1 only while the state is _reporting_.

# FLAGS

*--forwarding* auto|bpf|packet, *--leave* standard|track|predict, *--beside-frr*, *--report-to* _HOST_
	As the keys below. They take precedence over *[router]*.

*--config* _FILE_
	Read settings from this INI file; see *scopecast.conf*(5).

*--check*
	Test the settings and exit.

*--user* _NAME_
	When started as root, become this user.

*--http* _ADDRESS_:_PORT_, *--tls-cert* _FILE_, *--tls-key* _FILE_
	Serve the API on TCP too; see *scopecast-api*(7).

# CONFIGURATION

## Keys of [router]

*forwarding* = auto
	*auto* tries *bpf*, then *packet*. A change needs a restart.

*beside-frr* = no
	Leave IGMP, MLD, PIM and traces to another daemon on this machine, and add only
	sessions, tunnels and reports. A change needs a restart.

*report-to* = _HOST_
	Report channels, viewers and counters to the *scopecast-source*(8) there; see
	*REPORTS*. A name is looked up in the background, and again while nothing answers.
	Its IPv4 address is tried first, and then its IPv6 one; a pin for either binds both.

*session-range* = _GROUP_/_LENGTH_
	Groups that belong to sessions, which no IGMP, MLD or PIM join can open. May be
	given up to eight times, in place of 239.194.0.0/16 and ff15:5c::/32.

*join-interval* = 60s
	How often PIM joins are repeated. They hold for 3.5 times as long.

*assert-preference* = 101
	Our preference, in PIM Asserts, for a source that is not on one of our links. The
	lowest wins, and then the lowest route metric. Other routers use the route's
	administrative distance here.

*max-channels* = 32768
	In each family. Past it, new channels are refused.

*tunnel-keys* = _KEY_...
	Take tunnels from *scopecast join --via* on the hosts with these keys, as
	*scopecast key* prints them. May be repeated. With none, the port is closed.

*tunnel-groups* = _GROUP_/_LENGTH_...
	The only groups that a tunnel may join. By default, any.

*tunnel-address* = _ADDRESS_, *tunnel-port* = 5104, *max-tunnels* = 1024
	Where tunnels are taken, by default on every address, and how many.

*trace-rate* = 100
	Traces answered each second for one client.

*mtrace2-port* = 33435
	Cisco IOS XR uses 33433.

## Keys of [interface NAME]

_NAME_ may be a pattern, such as eth\*. These keys may also stand in *[router]*, for
every interface. An interface's own section beats a pattern, a later pattern beats an
earlier one, and all of them beat flags and *[router]*. Lists add up.

*enabled* = yes
	With no, the interface is left alone.

*keep-copy* = no
	With *bpf*, a forwarded packet goes on to this host's IP stack only if a program
	here has joined a group on the interface. Say yes if macvlan or ipvlan devices on
	it in other namespaces, or tc filters after ours, must see such packets too.

*pim* = yes
	With no, PIM is neither sent nor heard, and hosts are still served. PIM has no
	authentication, so say no where hosts are not trusted and there is no other router.

*dr-priority* = 1
	The router with the highest, and then with the highest address, serves a LAN's
	hosts. Unless this is set, ours drops to 0 beside a router of another make, since only
	that one can serve joins toward a rendezvous point.

*hello-interval* = 30s
	Neighbours give us up after 3.5 times as long, so this sets how soon another router
	takes over a LAN if this one dies.

*cost* = 1
	What the link costs in router-supported scoping.

*trace* = yes
	Answer mtrace and Mtrace2.

*trace-clients* = _PREFIX_..., *trace-peers* = _PREFIX_...
	Who may trace, and who may pass a trace on to us. A prefix after *!* is refused,
	and the first that matches decides.

## Membership keys of [interface NAME]

*leave* = track
	When a stream stops after a leave. *standard*: after a poll of 2 seconds. *track*:
	at once, when the last known IGMPv3 or MLDv2 host has left. *predict*: also at once
	for older hosts, if the recent polls all went unanswered.

*igmp-version* = 3, *mld-version* = 2
	Of our queries. Use the oldest that any router on the link speaks.

*passive* = no
	Never query, because another router must.

*upstream* = no
	The link leads to a network without PIM, where we join as a host does (RFC 4605).
	It needs no route: a source is looked for there unless a route names its network or
	leads to a PIM router. What hosts on other links send goes there too, but for SSDP.

*report-interval* = _TIME_
	On an upstream link, repeat our reports this often, for a provider that never
	queries. By default they are not repeated.

*static* = [_SOURCE_@]_GROUP_...
	Forward these here, members or not.

*map* = _SOURCE_@_GROUP_/_LENGTH_...
	Give this source to hosts that join these groups without naming one.

*allow-groups* = _GROUP_/_LENGTH_...
	The only groups that hosts and PIM routers on the link may join, and on an upstream
	link the only ones that are sent there. By default, any. Their repair and
	control groups are allowed with them.

*max-groups* = 16384, *max-sources* = 1024
	On the link, and in one group.

*robustness* = 2, *query-interval* = 125s, *response-time* = 10s, *poll-interval* = 1s
	The timers of RFC 3376; the last is its Last Member Query Interval.

*history-bits* = 3, *poll-delay* = 100ms, *adapt-delay* = yes
	For *predict*: how many polls are remembered, how long the first query waits, and
	whether that wait grows with the false reports seen.

*rgmp* = no, *rgmp-refresh* = 125s
	Hosts run *scopecast-agent*(8) and refresh by themselves, this often.

*point-to-point* = auto
	Whether a host's agent may change the link over to acknowledged join and leave:
	*auto* while it is alone there, *always* or *never*.

# STATUS

*scopecast status* shows interfaces, PIM neighbours, members, sessions and the first
200 channels. All channels are at /api/v1/forwarding. For each:

_input_, _upstream_, _outputs_
	Where it arrives, the neighbour that we join, and where it goes. No input means no
	route to the source. No upstream means that the source is on the link, or that the
	route's gateway speaks no PIM.

_packets_, _bytes_
	What arrived on the input.

_wrong_interface_, _ttl_expired_, _too_big_
	What was dropped, and why.

_unserved_ lists the interfaces that look usable and are not served, with the reason.
An interface's packet counts cover both families. Of PIM messages, _ignored_ counts
those from strangers, of unused types or about shared trees, and _refused_ what a full
table turned away.

# EXAMPLE

A home gateway, whose provider speaks only IGMP:

```
[interface wan0]
upstream = yes
pim = no

[interface guest*]
enabled = no
```

# SEE ALSO

*scopecast*(1), *scopecast.conf*(5), *scopecast-doctor*(1), *scopecast-agent*(8),
*scopecast-api*(7)
