scopecast-join(1)

# NAME

scopecast-join - join a multicast channel if it costs little enough

# SYNOPSIS

*scopecast join* [_FLAG_...] [_SOURCE_@]_GROUP_[:_PORT_] [*--* _COMMAND_...]

# DESCRIPTION

Finds what the channel would cost, joins it if that is at most J, and holds the
membership until it is interrupted or the cost rises above L. The cost is the
marginal hop count (MHC): the links that carry the channel for this host alone.

_SOURCE_ may be a host name, and IPv6 addresses go in brackets. _PORT_ is needed
only to read the data. No privilege is needed.

The channel may start with udp:// or rtp://, and may give its source as ffmpeg
does, in ?sources=. With no source, it asks the source server if one is named,
and otherwise this host's own and the first 63 whose keys are pinned. It also
listens on _PORT_ for a second, unless that could bring data in spite of J. If
none of that finds exactly one source, the status is 2.

_COMMAND_ runs while the membership lasts, and the membership ends when it does.
If the channel has a port, the command gets the data on its standard input. To
end it, its input is closed; it gets SIGTERM half a second later, and SIGKILL
after two more.

# CONDITIONS

*-J*, *--join* _N_
	Join only if the MHC is at most _N_, a whole number or *inf*. The default is
	L.

*-L*, *--leave* _N_
	Leave when the MHC is above _N_. The default is *inf*. J may not be above L.

*--max-loss* _PERCENT_
	Leave when a larger share of the stream was lost over the window. RTP is
	counted exactly. Raw MPEG-TS is counted by its continuity counters, which
	read low in long bursts.

*--max-jitter* _MS_
	Leave when the RTP packets' jitter is higher: the mean, over the window, of
	the difference between their spacing when sent and when received.

*--max-delay* _MS_
	Leave when the round trip to the source is longer. It is measured twice a
	second, and smoothed.

*--window* _TIME_
	The window of these measurements, 5s by default. It moves on in fifths, and
	is first judged a fifth after it has filled.

*--clock-rate* _HZ_
	The rate of the RTP timestamps. The default is that of a static audio
	payload type, or else 90000.

*--wait*
	After a refusal or a forced leave, wait, and join when the MHC fits J. From
	the fourth forced leave in a row, and after any for quality, it backs off
	first, for eight windows at most. While the cost is unknown, as before the
	source has started, it says why once and asks again every few seconds.

*--duration* _TIME_
	Leave, with status 0, this long after the membership first began.

*--no-repair*
	Do not ask the source for lost RTP packets. They are still put in order, and
	passed on once. Without this flag, a join says so when packets are lost and
	the source offers no repair.

*--repair-deadline* _TIME_
	How long a missing packet may hold up those behind it, up to 2s. By default
	that is time for ten tries, from 300ms to 1.5s, or 100ms with no repair.

*--layer* _CHANNEL_[,_NAME_=_VALUE_...]
	Add a layer above the last, up to 16 in all. The names are *J*, *L*,
	*max-loss*, *max-jitter* and *max-delay*. J and L default to *inf*, and the
	others to those of the base layer. A layer is joined only while all below it
	are held. Poor quality in any layer sheds the top one, which is tried again
	after two, four and then eight windows.

# DATA

*--to* udp://_HOST_:_PORT_
	Pass each datagram on as it is. It may be given up to 64 times. Layer N goes
	to _PORT_ + 2N.

*--ttl* _N_
	The TTL or hop limit of what *--to* sends to a multicast group. The default
	is 1, which no router forwards.

*-o*, *--output* _FILE_
	Write the data to a file, which is emptied only once the join succeeds.
	Layer N goes to _FILE_.N. With *-*, the data goes to standard output and the
	events to standard error.

A file or a command gets MPEG-TS in RTP without its RTP headers, and all else as
it is. A command and standard output get the base layer alone. Up to 64 MiB wait
for a reader that is slow. Beyond that it loses datagrams, with a warning, and
the status is 1, unless it is a command that never read its input. At the end
*-o* waits until its reader has taken the rest or has stalled for 30 s; after a
signal it waits for one second. A command has two seconds to take the rest.

RTCP on the stream's port is not data, and goes to no output.

When the channel has a port and no data comes for three seconds, a warning says
so; see *scopecast-doctor*(1).

# OTHER FLAGS

*--mode* end-to-end|router
	Who knows the cost. With *end-to-end*, the default, this host traces its
	path and asks *scopecast-source*(8). With *router* it asks its gateway, and
	every member counts, scoped or not; that needs *scopecast-router*(8) on each
	hop up to where the path meets the tree, and nothing at the source. It
	waits 2 s for the cost, or 8 s while the gateway shows that it is asking too.

*--interface* _NAME_
	Join on this interface. Without it, a route that covers the group and only
	multicast, such as 224.0.0.0/4, chooses the interface as it does for any
	program; with no such route, the route to the source does. The path is traced
	by the same interface.

*--view* branch|full
	Hold only this host's branch of the tree, which is the default, or the whole
	tree, which the source then multicasts.

*--method* auto|mtrace|mtrace2|unicast
	How to trace the path; see *scopecast-trace*(1).

*--source-server* _HOST_
	Ask the server on _HOST_, which stands in for a sender that runs none. It is
	that server's key that is pinned.

*--source-key* _KEY_
	Expect this key of the source. Without it, the first key seen is pinned; see
	*scopecast-key*(1).

*--via* _ROUTER_[:_PORT_]
	Get the data through a tunnel to a *scopecast-router*(8) that lists this
	host's key. The port is 5104 by default. The tunnel counts as one link. The
	command ends with 6 if the router denies the key or the group, and with 1 if
	it has not answered in ten seconds, unless with *--wait*. It does not go with
	*--mode* router, *--view* full, *--method* or *--interface*.

*--via-key* _KEY_
	Expect this key of the router. Without it, the first key seen is pinned.

# EVENTS

With *--json*, each is an object on a line of its own.

*joined*
	With _mhc_, and the _method_ that found the path.

*refused*, *waiting*, *mhc*
	With _mhc_. The last two come again whenever it changes.

*forced-leave*
	With _mhc_ and the _reason_: mhc, loss, jitter, delay, or layer when one
	below was lost. For quality, also _loss_ in percent, _jitter_ms_ and
	_delay_ms_.

*cost-unknown*
	With the _reason_: no-trace, no-answer or not-served. It comes within three
	seconds from a source that is silent. One that answers at all is given 7.5 s
	after each answer, and 30 s in all. A join with no J or L goes ahead, with *joined* and a null _mhc_.

*denied*
	With the _reason_: unlisted, key-changed, full or view-too-large.

*left*
	By choice.

*stream*
	Of MPEG-TS, when it is first seen and when its name or failing checks change.
	It has the _format_ (mpeg-ts or rtp/mpeg-ts), the _bitrate_, the number of
	_programmes_, and the first one's name, _programme_, and _provider_, or null.
	_errors_ counts the first-priority checks of TR 101 290: sync_loss, sync_byte,
	pat, continuity, repeat, pmt and pid. _failing_ lists those that have failed
	in the last ten seconds.

*summary*
	On SIGUSR1, and before the last event if any data came. Its fields count
	datagrams, of all layers: _received_; _lost_, which is _repaired_ and
	_missing_; and _dropped_, which is _duplicates_, _late_, _strays_, _rtcp_ and
	_unwritten_, those that a slow reader lost. _overrun_ is what this host did
	not read in time. _restarts_ are the sender's, and outages of more than 3,000
	packets, whose loss is not counted. _stream_ describes the base layer as
	above; its format may also be rtp or other.

Where silent routers leave a doubt, _mhc_ is the low end, on which decisions are
made, and _mhc_max_ the high end. With layers, each event has its _layer_,
counted from 0, and its _channel_.

# EXIT STATUS

0 after leaving by choice, 1 after a failure (of _COMMAND_ too), 2 for wrong
usage, 3 when refused, 4 when forced to leave, 5 when the cost is unknown, and 6
when denied.

# EXAMPLES

	scopecast join 192.0.2.1@232.1.1.1:5004 -J 2 -L 4 -- ffplay -

	scopecast join [2001:db8::1]@[ff3e::8000:1] -L 1 --wait --json

# SEE ALSO

*scopecast*(1), *scopecast-send*(1), *scopecast-tree*(1), *scopecast-source*(8)
