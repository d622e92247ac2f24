scopecast-source(8)

# NAME

scopecast-source - keep the trees of channels, with every viewer

# SYNOPSIS

*scopecast-source* [_FLAG_...] [[_SOURCE_@]_GROUP_[:_PORT_]]...

# DESCRIPTION

Serves each _GROUP_ for each of this host's addresses, on UDP port 5099. It
learns each receiver's path, tells it what it costs, and tells it again when
that changes. It sends none of the data: any program may do that. It needs no
privilege.

With a _SOURCE_ that is another host, such as an encoder, it stands in for that
sender: receivers reach it with *scopecast join --source-server*. With a _PORT_
it joins the channel and reads it, to show its rate and whether it is silent,
and to send receivers the RTP packets that they miss.

With *--routers* it takes the reports of routers that have *report-to*, and
needs no operand. Their members are on the trees as plain viewers, who count in
everyone's MHC. It stands in for any channel that a router or a receiver names,
and drops such a channel after an hour with neither. The routers' counters give
each channel's rate and each link's load, and show where packets are lost.

The trees are saved in the state file. After a restart within ten minutes they
are restored, and nobody is forced to leave while the receivers report back.
Under overload it keeps its members, and newcomers have to retry.

It stays in the foreground and logs *ready* when it serves. SIGTERM ends it.
SIGHUP reads the config and the list of keys again; receivers that are no longer
listed are removed, and new costs take effect at once.

# FLAGS

*--routers* _PREFIX_|_KEY_, *--allow-file* _FILE_, *--refresh-interval* _TIME_
	As the keys below, over which they take precedence.

*--playlist* _FILE_
	As the key below.

The flags of all daemons are in *scopecast*(1).

# CONFIG

## [source]

*groups* = [_SOURCE_@]_GROUP_[:_PORT_]...
	More to serve, as the operands but with no host names. May be repeated.

*routers* = _PREFIX_|_KEY_...
	Believe the routers that report from an address in a prefix, or that have a
	key, as *scopecast key* prints it there. May be repeated. Under a prefix
	each address's key is pinned on first use, which is logged; after a change
	run *scopecast key forget* _ADDRESS_. Prefer keys: any host in a prefix could
	pose as a new router. Each router needs a key of its own.

*router-quota* = 100000
	The sources, channels, outputs and viewers that one router may report. More
	are left out and counted, and asked for again when there is room.

*router-lifetime* = 1m
	How long the viewers of a silent router stay on the trees, marked stale.

*playlist* = _FILE_
	Take channels from an M3U file in UTF-8 or UTF-16, as if each had a *[channel]*
	section. Entries that are not multicast are passed over, with a warning.
	SIGHUP reads it again.

*allow* = _KEY_...
	Admit only these keys, as *scopecast key* prints them on each receiver. May
	be repeated. By default any key is admitted. A receiver can lie about its
	path, and a list is the remedy.

*allow-file* = _FILE_
	The same from a file, with a key at the start of each line. The rest of a
	line is ignored, as is a line that starts with #. An empty file admits
	nobody.

*refresh-interval* = 10s
	How often each receiver reports. One that is silent for two and a half
	intervals is dropped.

*refresh-rate* = 4000
	The interval grows with the audience, so that no more refreshes than about
	this come in a second. It also paces the receivers' return after a restart,
	when each costs a handshake.

*max-joins* = 2000000, *max-links* = 1000000
	Joins in all, and links in one channel. Past either, newcomers are denied.

*repair-rate* = 20000
	Packets sent again in a second, for all channels together, which leaves the
	rest of the server's time to joins. A multicast copy counts as 8, for its
	signature. 0 turns repair off.

*view-interval* = 30s
	How often the full view is multicast, while any receiver follows it.

*view-deltas* = yes
	Multicast each change between full views.

*view-always* = no
	Multicast views even while no receiver has asked for them. They show the
	receivers' addresses to anyone who joins the control group.

*view-ttl* = 65
	The TTL or hop limit of views.

## [channel [SOURCE@]GROUP[:PORT]]

Names a channel, and overrides the playlist. One with a source is also served.
One without names its group from every source; it is served, as this host's own,
only if there are no other groups and no routers. The port is for
*scopecast-channels*(1), and does not make the server read the stream.

*name* = _TEXT_
	Shown wherever the channel is.

*logo* = _URL_, *category* = _TEXT_, *guide-id* = _TEXT_
	A playlist's tvg-logo, group-title and tvg-id.

*rtp* = no
	Write it in playlists as rtp:// instead of udp://.

## [history]

*keep* = 35d
	How far back *scopecast tree --at*, *--log* and *--bills* reach. 0 stops the
	recording, and leaves what has been recorded in the file. Steps of the clock, and
	stops of more than ten minutes, do not count toward it.

*max-entries* = 1M
	The most stays that have ended, and the most log entries, to keep. A stay is
	a receiver's time on one path. The oldest go first, once they are in the
	daily totals from which the bills are then made.

## [link ADDRESS]

One section for each link to describe, under the address that *scopecast tree*
shows for it.

*name* = _TEXT_
	Shown beside the address.

*cost* = 1
	From 0 to 1000000. J, L and MHC are sums of costs.

*tunnel-cost* = 1
	The cost of each tunnel to the router at this address.

# COUNTERS

*scopecast status* shows these, and Prometheus has them as
scopecast\_source\_NAME\_total.

_joined_, _refused_, _left_, _forced_out_, _expired_, _denied_
	What became of receivers.

_handshakes_, _shed_, _reports_, _refreshes_, _pushes_, _view_pieces_
	Work done; _shed_ counts the handshakes that were put off under load.

_repair_asks_, _repair_refused_, _repair_unicast_, _repair_multicast_
	Requests for repair, and those from off the tree; packets sent again.

_repair_covered_, _repair_not_kept_, _repair_rationed_, _repair_shed_
	Packets asked for that were on their way already; that the server lacked;
	that were past a third of the stream for one address; or past *repair-rate*.

_plain_joined_, _plain_left_, _router_reports_, _router_lists_
	Plain viewers that came and went; routers' datagrams and whole lists.

_routers_refused_, _over_quota_, _unknown_records_, _unplaced_
	Tries of routers that are not believed; records past a limit, or of a later
	version; viewers whose path has a loop or would pass *max-links*.

_malformed_, _unauthentic_, _unknown_link_
	Datagrams dropped: not ours, replayed or wrongly keyed, or for a link that
	it does not have, as after a restart.

# EXAMPLE

	scopecast-source 232.1.1.1 ff3e::8000:1 --allow-file receivers
	scopecast-source --routers 10.0.0.0/24 10.1.0.2@232.1.1.1:5004

# SEE ALSO

*scopecast*(1), *scopecast-join*(1), *scopecast-tree*(1), *scopecast-api*(7)
