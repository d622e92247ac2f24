scopecast-tree(1)

# NAME

scopecast-tree - show who is on a channel, and what each costs

# SYNOPSIS

*scopecast tree* [_FLAG_...] [_CHANNEL_]

*scopecast tree* [_FLAG_...] *--from* _FILE_...

# DESCRIPTION

Draws the trees that *scopecast-source*(8) keeps: each link with the number of
receivers below it, and each receiver with its marginal hop count (MHC), J and L.

A link is named by the address of the router interface that feeds it. A tunnel is
its router's address and its id, as in 192.0.2.1#7. A hop that answered no trace
is named after the next link below it, as in ?1-above-192.0.2.1.

# FLAGS

*--watch*
	Print again after each change, ten times a second at most. With *--json*, each
	line is a *tree* event with the _channels_.

*--from* _FILE_...
	Build the trees from saved output of mtrace (mrouted, FRR, Cisco, Junos),
	traceroute, tracepath, mtr or tracert; *-* is standard input. Traces toward
	one source make one channel. A receiver that its trace does not name takes
	the file's name. In JSON it has _trace_, *complete* or *incomplete*. Where a
	trace stops short and no other supplies the rest, its farthest link is
	_detached_, its _mhc_ is null, and _mhc_min_ counts the links that it shows.
	A file with no trace, a loop or more than 64 links gives status 2.

*--dot*
	Print for Graphviz.

*--json*
	Print the document below.

*--server* _URL_, *--token-file* _FILE_, *--ca-file* _FILE_
	Ask the source on another host; see *scopecast-api*(7).

# JSON

The document has an array of _channels_, those with receivers first. Each has:

_channel_, _receiver_count_, _link_count_, _cost_
	Its name, its size, and the sum of its links' costs.

_waiting_, _settling_
	The joins that wait for their MHC to fit, and whether receivers are tracing
	again after a route moved.

_links_
	Parents before children. Each has its _address_, its _parent_ or null, its
	count of _receivers_ and its _cost_. It may have a _name_, be _silent_, or have
	several _parents_ while a route moves.

_receivers_
	Each has its _address_, an _id_ that also tells apart hosts behind NAT, its
	last _link_ or null, its _mhc_, and _mhc_max_ where that is in doubt. _join_
	and _leave_ are J and L, or null for no limit; of a host's several joins, they
	are those with the highest L. _identity_ is the fingerprint of its key. _loss_
	in percent, _jitter_ms_ and _delay_ms_ are what it last measured, or null.

# EXAMPLES

	scopecast tree --watch

	scopecast tree 192.0.2.1@232.1.1.1 --dot | dot -Tsvg > tree.svg

# SEE ALSO

*scopecast*(1), *scopecast-join*(1), *scopecast-source*(8)
