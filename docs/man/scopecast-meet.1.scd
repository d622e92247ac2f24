scopecast-meet(1)

# NAME

scopecast meet - hold a meeting in the browser, or take part in one

# SYNOPSIS

*scopecast meet* _NAME_ [*--admit* *manual*|*auto*] [*--address* _HOST_] [_FLAG_...]

*scopecast meet* _INVITATION_ [*--guests* _ADDRESS_:_PORT_] [_FLAG_...]

# DESCRIPTION

A meeting is a session with voice, video, a shared screen and chat, on a web
page. *meet* needs no root.

With a _NAME_, it starts or resumes that session on this host, and chairs it. It
starts a manager if none runs, and has it serve guests on TCP port 8443. It
prints the guests' link with a QR code, and opens your own page. Guests need only
a browser. When you leave, the meeting goes on, until *scopecast session end*.
If the manager dies, *meet* starts it again.

With an _INVITATION_, or a guests' link, it takes part as a member. Your page is
on loopback, and the data travels by multicast where it can.

The URL of your own page signs you in, so do not share it. The commands of
*scopecast-session*(1) work beside *meet*.

# FLAGS

*--name* _NAME_
	What others see. The default is your login name.

*--admit* *manual*|*auto*
	Whether you admit each guest, or the link is enough. A new meeting is
	*manual*, and one that is resumed keeps its rule.

*--address* _HOST_[:_PORT_]
	Where others reach this host, as for *session create*. Without it, a host
	behind NAT has a link that works only on its own network, and says so. For
	guests outside, forward the guests' TCP port, and UDP port 5102 for members.

*--guests* _ADDRESS_:_PORT_
	With a _NAME_, where the manager serves guests. A manager that you run yourself
	keeps the port that it has. With an _INVITATION_, lend the page there.

*--guests-cert* _FILE_, *--guests-key* _FILE_
	A PEM certificate and its key, instead of one made on first use.

*--guests-url* _URL_, *--guests-plain*
	Where guests come, if by a forwarded port or a reverse proxy; and leave TLS
	to that proxy.

*--no-browser*
	Only print your page's URL. Otherwise it is given to *xdg-open*(1), where
	other users of this host may see it.

# CERTIFICATES

A browser gives a microphone only to an HTTPS page. The certificate that is made
on first use draws a warning, which a guest must click through; *meet* prints its
SHA-256 for them to compare. An iPhone may refuse it. For no warning, use a name
with a real certificate, or a reverse proxy that has one:

```
scopecast meet standup --address meet.example.org \\
    --guests-cert fullchain.pem --guests-key privkey.pem
scopecast meet standup --guests 127.0.0.1:8080 --guests-plain \\
    --guests-url https://example.org/meet/
```

# LENDING

A member with *--guests* lends the page to its LAN, and prints a link of its own.
However many use it, the meeting crosses that site's uplink once. Its guests wait
until a chair allows this, on their page or with *scopecast session lend*.

Each lent guest is admitted and marked like anyone else, and is shown "via" the
lender. The lender holds its guests' keys and sees what they see. So they never
chair, listen only while it may, and are put out with it.

# OUTPUT

With *--json*, the first event is *ready*, with *page*; *link*, *private* and the
*certificate*'s SHA-256 if guests are served; and *invitation* for a chair. Then
come the events of *session join*, less the chat. A lender also has *lending*,
with *allowed*. The exit status is that of *session join*.

# SEE ALSO

*scopecast*(1), *scopecast-session*(1), *scopecast-manager*(8)
