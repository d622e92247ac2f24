scopecast-tree(1)

# NAME

scopecast-tree - show who is on a channel, and what each costs

# SYNOPSIS

*scopecast tree* [_FLAG_...] [_CHANNEL_]

*scopecast tree* [_FLAG_...] *--from* _FILE_...

# DESCRIPTION

Draws the trees that *scopecast-source*(8) keeps: each link with the number of
receivers below it, and each receiver with its marginal hop count (MHC), J and
L.

A _CHANNEL_ with no source is the one of that group that the server has. A
viewer that only its router reports is marked *plain*, as *one or more* where
others may be hidden behind it, and as *stale* while its router is silent.

A link is named by the address of the router interface that feeds it. A tunnel
is its router's address and its id, as in 192.0.2.1#7. A hop that answered no
trace is named after the next link below it, as in ?1-above-192.0.2.1.

Below a tree, it names each link at which loss begins, or the run of links that
the receivers' reports cannot tell apart. If the server reads the channel, a line
says what it finds at the sender: the programme's name, gaps, and failing checks.

# FLAGS

*--watch*
	Print again after each change, ten times a second at most. A change in loss,
	or of 5% in a rate, shows within 5 s. With *--json*, each line is a *tree*
	event with the _channels_.

*--from* _FILE_...
	Build the trees from saved output of mtrace (mrouted, FRR, Cisco, Junos),
	traceroute (MikroTik's too), tracepath, mtr (a report, JSON, XML or CSV),
	WinMTR or tracert; *-* is standard input. Traces toward
	one source make one channel. A receiver that its trace does not name takes
	the file's name. In JSON it has _trace_, *complete* or *incomplete*. Where a
	trace stops short and no other supplies the rest, its farthest link is
	_detached_, its _mhc_ is null, and _mhc_min_ counts the links that it shows.
	A file with no trace, or a trace with a loop or more than 64 links, is named
	and left out, and the status is then 2.

*--at* _TIME_
	Show the trees as they were then.

*--log*
	List the joins, refusals, leaves and forced leaves, oldest first.

*--bills*
	List what each receiver owes. A link's cost is a rate for each hour, split
	equally among the receivers below it while they were there.

*--since* _TIME_, *--until* _TIME_
	The period of the log or the bills; by default, all of the history. Where
	only daily totals remain, the bills are for whole days, and are _rounded_.

*--search* _TEXT_
	Only the entries of the log or the bills that have _TEXT_ in an address, a
	channel's name, a kind, an event or a reason.

*--limit* _N_
	List the last _N_ entries of the log; 1000 by default.

*--csv*
	Print the log or the bills for a spreadsheet.

*--dot*
	Print for Graphviz.

*--json* and *--server* are in *scopecast*(1).

# TIMES

*now*; a span that has passed, as *10m* or *'10m ago'*; the latest such time of
day, as *14:05*; an ISO 8601 date, as *2026-03-01* or *2026-03-01T14:05:30Z*,
which is local without a zone; or seconds since 1970.

# JSON

The document has an array of _channels_, those with receivers first. Each has:

_channel_, _receiver_count_, _link_count_, _cost_
	Its name, its size, and the sum of its links' costs.

_waiting_, _starved_, _settling_
	The joins that wait for their MHC to fit, those that read the channel and get
	nothing, and whether receivers are tracing again after a route moved.

_links_
	Parents before children. Each has its _address_, its _parent_ or null, its
	count of _receivers_ and its _cost_. It may have a _name_, be _silent_, or
	have several _parents_ while a route moves.

_receivers_
	Each has its _address_, an _id_ that also tells apart hosts behind NAT, its
	last _link_ or null, its _mhc_, and _mhc_max_ where that is in doubt. _join_
	and _leave_ are J and L, or null for no limit; of a host's several joins,
	they are those with the highest L. _identity_ is the fingerprint of its key.
	_loss_ in percent, _jitter_ms_ and _delay_ms_ are what it last measured, or
	null. It is _starved_ if nothing came in its last window. It has _equal_cost_
	if its unicast trace met equal-cost paths, so that its links may be wrong.

_stream_
	What the server itself reads: the fields of the *stream* event of
	*scopecast-join*(1), and the _loss_ in percent that is there already.

_loss_
	Up to 100 places where loss begins, worst first. Each has its _links_ from
	the source down, its own _loss_ in percent, and the number of _receivers_
	below. If the loss is in one host, it has no links, and names the
	_receiver_.

*--log* prints _events_, each with its _time_, _event_, _channel_, _address_,
_mhc_ and perhaps _reason_; _more_ says whether earlier ones were left out.
*--bills* prints _from_, _to_, the whole _amount_, and _bills_, each with its
_channel_, _receiver_, _seconds_ and _amount_. Entries of both have a _kind_,
and their channel's _name_ if it has one. Both list the _gaps_ in which nothing
was recorded, and *--at* has the _gap_ that it falls in.

# EXAMPLES

	scopecast tree --watch

	scopecast tree 192.0.2.1@232.1.1.1 --dot | dot -Tsvg > tree.svg

# SEE ALSO

*scopecast*(1), *scopecast-join*(1), *scopecast-source*(8)
