scopecast-doctor(1)

# NAME

scopecast-doctor - find out why a channel does not arrive

# SYNOPSIS

*scopecast doctor* [_FLAG_...] _CHANNEL_

*scopecast doctor* [_FLAG_...] *--viewer* _ADDRESS_ [_CHANNEL_]

# DESCRIPTION

Checks this host's routes, interfaces and memberships. Then it joins the channel
for a moment, with no conditions, listens, and has the routers count the channel
at the start and the end. It prints each fault, where it lies, and a remedy.

_CHANNEL_ is written, and its source found if it names none, as in *scopecast-join*(1).

It listens as root, or if it is given the port. Otherwise it goes by the last
router's count.

That no program on this host has joined is said, but is not a fault.

# FLAGS

*--window* _TIME_
	How long to wait for packets; 2 s by default.

*--interface* _NAME_
	Join there. By default it chooses as *scopecast-join*(1) does.

*--viewer* _ADDRESS_
	Examine that host instead of this one; see *ANOTHER HOST*.

*--server* _URL_, *--token-file* _FILE_, *--ca-file* _FILE_
	With *--viewer*, ask a source server on another host, as *scopecast-tree*(1) does.

# CAUSES

*not-sent*
	The join reaches the source's link, and nothing is sent there. A sender whose
	address is on lo sends there, unless it names another interface.

*old-version*
	A sysctl or an older querier holds this host to IGMPv1, IGMPv2 or MLDv1,
	which cannot name a source. Linux does not show that an MLDv1 querier does,
	but the router's log does.

*no-source*
	A program has joined the group with no source. Linux then names none for any
	program on that interface.

*ttl*, *mtu*
	A router drops packets whose TTL has run out, or that are too large for its
	link; or the channel ends on a link whose two ends differ in MTU. Only
	*scopecast-router*(8) tells these apart from *dropped*.

*no-route*, *loop*
	This host or a router has no route to the source, or the route is a loop.

*no-address*, *not-served*
	There is a route, but this host has no address to join from, or a router
	does not serve the link that the route leaves by.

*no-querier*
	This host's link has no querier. Where no router answers a multicast trace
	and nothing arrives, this is only the likeliest cause.

*no-neighbor*
	A router's next hop toward the source does not speak PIM.

*join-ignored*
	A router has no join from this side, or refuses the group.

*dropped*
	The channel gets as far as a router or this host's link, and no further.

*loss*
	The channel arrives, but 5% of it or more is lost. The counts of
	*scopecast-router*(8) show the link. Loss on the source's own link, or among
	other routers, shows only in RTP or MPEG-TS. For lighter loss, see
	*scopecast-tree*(1).

*duplicates*
	5% of the packets or more are copies. The routers' counts show where they
	begin.

*equal-cost*
	A warning: probes from different ports pass different routers, so a unicast
	trace may give the wrong links and MHC. A two-way fork is missed about once
	in 64 runs.

*rp-filter*, *wrong-interface*
	A program joins on another interface than the one that leads to the source,
	where the kernel drops the channel or it does not come.

*wrong-port*
	The channel arrives on another port. Only root can see this.

*no-multicast*, *join-failed*
	The interface lacks the MULTICAST flag, or the kernel refuses the join.

*unexplained*
	Nothing arrives, and the routers that answer cannot tell why.

# ANOTHER HOST

With *--viewer* it joins nothing. It asks this host's *scopecast-source*(8) what the
routers report of that host: the channels that it has joined, or only _CHANNEL_, and
how much of each reaches its router. It waits a few seconds for the first count of a
channel that has just been joined. If the host is not listed, a trace finds its
router; with *--server* there is no trace. The causes are then these:

*not-reported*
	No router reports, or not the last one before the host. A router is known by 64 of
	its addresses at most, so for one with more this can be wrong.

*router-silent*
	Its router has stopped reporting.

*unreachable*
	A trace does not reach the host.

*refused*
	Its router has refused a join of it in the last five minutes, for the reason shown.
	It is a warning if the host has another channel, or if the join came from a
	link-local address that may be another host's.

*not-joined*
	No router has taken a join from it.

*not-sent*
	No router that reports gets a packet of the channel.

*loss*, *dropped*
	A link on its path loses packets, or nothing of the channel reaches its router.

*hidden*
	A warning: its router lists an entry that may stand for it. IGMPv2 hosts hide each
	other, and MLD reports come from a link-local address.

What happens between the router and the host is not seen.

# JSON

_channel_, _joined_, _arrives_, _source_answers_
	The channel; whether a program here had joined it; whether it arrived during
	the trial, or null if that is not known; and whether *scopecast-source*(8)
	answers.

_findings_
	Each has a _cause_ from the list above, _where_ (an address, an interface or
	"this host"), and the _problem_ and the _remedy_ in words.

_warnings_
	The same, for what does not harm the channel now, such as *no-source* while
	another member or the router's *map* brings it. They leave the status at 0.

With *--viewer* there are _viewer_, _channels_ (its rows of /api/v1/viewers), _findings_
and _warnings_.

# EXIT STATUS

0 if it finds no fault, 1 if it finds one, 2 for wrong usage.

# EXAMPLES

	scopecast doctor 192.0.2.1@232.1.1.1:5004
	scopecast doctor --viewer 198.51.100.7

# SEE ALSO

*scopecast*(1), *scopecast-join*(1), *scopecast-trace*(1)
