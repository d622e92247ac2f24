scopecast-send(1)

# NAME

scopecast-send - send a test stream, a file or a live stream to a multicast group

# SYNOPSIS

*scopecast send* [_FLAG_...] _GROUP_:_PORT_ [_FILE_ | *-* | udp://[_HOST_]:_PORT_]

# DESCRIPTION

With no file, sends numbered RTP packets (payload type 96, 90 kHz) until it is
interrupted. Receivers can measure loss and jitter on them.

With a file, or *-* for standard input, sends its bytes once, as they are. The
default size suits MPEG-TS.

With udp://_HOST_:_PORT_, listens there and sends each datagram on as it comes,
from whoever sent it. _HOST_ is an address of this host; with none it listens on
all. A channel, as udp://[_SOURCE_]@_GROUP_:_PORT_, is joined.

# FLAGS

*--rtp*
	Wrap raw MPEG-TS in RTP (payload type 33), so that receivers can put it in
	order and have it repaired. The input may be cut anywhere. Bytes that are no
	part of a whole packet are left out, with a warning at the end. MPEG-TS that
	comes to a port in RTP goes on as it is. Input that is not MPEG-TS ends the
	command with status 2.

*--rate* _BITS_
	Bits of payload a second, such as 500k or 4M. The default is 1M, or 50M from
	a pipe, which usually sets its own pace. A port always does.

*--size* _BYTES_
	The payload of each datagram, 1316 by default. With *--rtp* it is a multiple
	of 188, and the header adds 12.

*--ttl* _N_
	The TTL or hop limit, 65 by default.

*--source* _ADDRESS_
	Send from this address of the host, on the link that has it. By default the
	route to the group chooses.

*--count* _N_, *--duration* _TIME_
	Stop after this many datagrams, or this long.

*--json*
	Print the events *sending*, with _group_ and _rate_ (null from a port), and
	*sent*, with _packets_ and _bytes_.

# EXAMPLES

	scopecast send 232.1.1.1:5004 --rate 2M

	scopecast send [ff3e::8000:1]:5004 --rate 4M film.ts

	ffmpeg -re -i film.mp4 -f mpegts - | scopecast send 232.1.1.1:5004 --rtp -

	scopecast send 232.1.1.1:5004 --rtp udp://127.0.0.1:1234

# SEE ALSO

*scopecast*(1), *scopecast-join*(1), *scopecast-source*(8)
