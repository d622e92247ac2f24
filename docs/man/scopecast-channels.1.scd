scopecast-channels(1)

# NAME

scopecast-channels - list a server's channels, and what each would cost

# SYNOPSIS

*scopecast channels* [*--m3u*] _HOST_

# DESCRIPTION

Asks *scopecast-source*(8) on _HOST_ for its channels, traces the path to each
of their sources, and shows the marginal hop count (MHC) that a join would have
now. It joins nothing. Named channels come first, in the operator's order.

It uses the sealed connection of a join, on UDP port 5099, so it needs no token.
A server that admits only listed keys answers only those. The server's key is
pinned on first use, and from then on this host asks that server about any
channel that is typed without a source.

# FLAGS

*--m3u*
	Write a playlist for VLC and other players, with the logos, groups and guide
	ids that the server has.

*--json*
	Print _channels_. Each has its _name_ or null, its _channel_, and its _mhc_,
	which is null if its source is unknown or cannot be traced. It may have
	_mhc_max_, _logo_, _category_, _guide_id_, and the _source_server_ to give
	*scopecast-join*(1).

# EXIT STATUS

5 if the server does not answer, and 6 if it denies this host or its key has
changed. The others are in *scopecast*(1).

# EXAMPLE

	scopecast channels 192.0.2.1 --m3u > channels.m3u

# SEE ALSO

*scopecast*(1), *scopecast-join*(1), *scopecast-source*(8)
