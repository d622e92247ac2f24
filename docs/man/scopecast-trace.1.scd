scopecast-trace(1)

# NAME

scopecast-trace - show the links between this host and a multicast source

# SYNOPSIS

*scopecast trace* [_FLAG_...] _SOURCE_ [_GROUP_]

# DESCRIPTION

Lists the routers from this host toward _SOURCE_. Each names the link below it
by its own address there. With a _GROUP_, multicast routers also count that
channel's packets. _SOURCE_@_GROUP_ may stand for both.

# FLAGS

*--method* auto|mtrace|mtrace2|unicast
	*unicast* needs nothing of the routers but ICMP. *mtrace2* and *mtrace* ask
	the multicast routers; *mtrace* needs root and IPv4. *auto*, the default,
	runs all that it may, and prefers a multicast trace that is about as quick.

*--sample* _TIME_
	Trace twice, this far apart, and show the channel's rate at each router and
	the loss on the link into it. It needs a _GROUP_ and a multicast trace.

*--timeout* _TIME_
	How long to wait for silent routers; 2 s by default.

*--source-port* _PORT_
	Where the unicast probes go; 5099 by default.

*--mtrace2-port* _PORT_
	Where routers take Mtrace2; 33435 by default.

# JSON

_source_, _group_, _receiver_, _method_, _elapsed_ms_
	What was traced, from which address, and by which method in the end.

_outcome_
	*reached*, *unanswered*, *stopped* (by a router), *loop*, *too-long*,
	*no-route* (on this host) or *not-allowed*.

_complete_
	The source was reached, and every hop answered.

_equal_cost_
	Probes from other ports met another router, which is that hop's
	_alternative_. Three ports are tried, so false proves nothing.

_links_
	The path from the source's side down, if it was reached.

_hops_
	From this host outward. Each has its number _hop_ and its _address_, or null
	if it was silent. It may have _round_trip_ms_, _incoming_, _upstream_,
	_packets_ and a _note_. *--sample* adds _rate_, in packets a second, and
	_loss_, in percent; either may be null.

# EXIT STATUS

0 if the trace reached the source, even through silent hops; 5 if it did not; 1
if the method is not allowed to this user; 2 for wrong usage.

# EXAMPLES

	scopecast trace 192.0.2.1

	scopecast trace 192.0.2.1 232.1.1.1 --sample 2s

# SEE ALSO

*scopecast*(1), *scopecast-doctor*(1), *scopecast-tree*(1)
