scopecast-send(1)

# NAME

scopecast-send - send a test stream or a file to a multicast group

# SYNOPSIS

*scopecast send* [_FLAG_...] _GROUP_:_PORT_ [_FILE_]

# DESCRIPTION

With no file, sends numbered RTP packets (payload type 96, 90 kHz) until it is
interrupted. Receivers can measure loss and jitter on them.

With a file, or *-* for standard input, sends its bytes once, as they are. The
default size suits MPEG-TS.

# FLAGS

*--rate* _BITS_
	Bits of payload a second, such as 500k or 4M. The default is 1M, or 50M from
	a pipe, which usually sets its own pace.

*--size* _BYTES_
	The payload of each datagram, 1316 by default.

*--ttl* _N_
	The TTL or hop limit, 65 by default.

*--source* _ADDRESS_
	Send from this address of the host, on the link that has it. By default the
	route to the group chooses.

*--count* _N_, *--duration* _TIME_
	Stop after this many datagrams, or this long.

*--json*
	Print the events *sending*, with _group_ and _rate_, and *sent*, with
	_packets_ and _bytes_.

# EXAMPLES

	scopecast send 232.1.1.1:5004 --rate 2M

	scopecast send [ff3e::8000:1]:5004 --rate 4M film.ts

# SEE ALSO

*scopecast*(1), *scopecast-join*(1), *scopecast-source*(8)
