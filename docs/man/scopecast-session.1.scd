scopecast-session(1)

# NAME

scopecast-session - chair a closed session, or take part in one

# SYNOPSIS

*scopecast session* _COMMAND_ [_FLAG_...] ...

# DESCRIPTION

_NAME_ is a session, in any letter case. _MEMBER_ is a name, a key's fingerprint
or a whole key. _STATUS_ is *disabled*, *receive-only*, *send-only* or
*enabled*.

A member is its key. It keeps its first name and its status when it joins again,
and needs no new admission. A name that looks like one that is taken gets a
number, as in _guest#2_, and so does a guest called _chair_. A name is refused
as ambiguous when the command suits such a namesake better.

A chair's commands go to this host's manager, or to the one that *--server*
names. On a host that only takes part in the session they go through the running
*join*, which is how a second chair gives them.

If this host's manager has died with sessions open, any command starts it again.

# TAKING PART

*join* _INVITATION_
	Applies, waits to be admitted, and stays until it is interrupted or the
	session ends. From its admission on, it sends each line of standard input as
	a chat message; it stays when that input ends. The chair joins in the same
	way, and is admitted at once.

	_INVITATION_ may be the link that *create* prints if its manager has a
	guests' port. Where UDP is blocked, *join* uses that port, through the proxy
	in *https_proxy* or *all_proxy* unless *no_proxy* names the host. It returns
	to UDP when it can.

	*--name* _NAME_
		What others see. By default, the login name.

	*--udp-in* [_STREAM_=][_ADDRESS_:]_PORT_
		Send the datagrams that come to this port, which is on loopback unless
		an address is given. What comes while *join* is stopped, as by Ctrl-Z, is
		never sent.

	*--udp-out* [_STREAM_=]_HOST_:_PORT_
		Deliver the others' datagrams of that stream here. Each of the two flags
		may be given up to 16 times. A stream's name is up to 15 small letters,
		digits, dots, dashes and underscores. Members of version 0.1 get only the
		stream with no name.

	*--port-per-sender*
		Deliver the first sender's to _PORT_, the next one's to _PORT_+2, and so
		on. A sender keeps its port when it joins again.

	*--open-mic*
		Do not hold a running stream when a chair allows you to send.

	*--tunnel*
		Never use multicast.

	*--timeout* _TIME_
		Give up if the manager's first answer takes this long (10s). After that
		answer, it keeps trying through any silence.

	At a terminal, a line that starts with a slash is a command, and is never sent:
	*/who*, */msg* _NAME_ _TEXT_, */hand* [*down*], */speak*, */quit* and */help*,
	and for chairs */admit*, */mute*, */unmute* and */floor*. Two slashes send one.
	Output that nobody reads waits, and holds up nothing else.

*hand* _NAME_ [*--lower* [_MEMBER_]]
	Raises or lowers your hand. A chair may lower anyone's, and it goes down when
	you leave. *members* shows hands in the order raised.

*speak* _NAME_
	Releases a stream that is held. One that is arriving at *--udp-in* when a
	chair allows you to send is held, until this command or its own restart.

*list* [*--from* _HOST_[:_PORT_]]
	Shows this host's sessions, or those that the manager on _HOST_ announces.

# CHAIRING

*create* _NAME_
	Starts a session, and prints its invitation. If no manager runs, it starts
	one that ends 15 s after its last session, or after its console is closed.

	*--admit* manual|auto
		Whether a chair admits each applicant (the default), or the invitation
		is enough.

	*--status* _STATUS_
		What a newcomer starts with (enabled).

	*--lecture*
		Only chairs may send, and whoever has the floor or is marked since.

	*--chat* senders|everyone|chairs
		Who may type: those who may send (the default), all who are not
		disabled, or the chairs.

	*--backlog* own|all
		Which earlier lines a member is given: those said while it had the right
		to listen (the default), or all.

	*--keep-chat*
		Keep the transcript when the session ends. Otherwise it is overwritten.

	*--announce*, *--description* _TEXT_
		Show the session on the public list, with its oldest invitation that has
		no conditions. While it has none, it is not shown.

	*--sign*
		Sign every packet, so that no member can pose as another.

	*--address* _HOST_[:_PORT_]
		Where others reach the manager, if not by its host's own addresses. May
		be given four times. A name stays a name, for both families: members
		resolve it again when they lose the manager.

	*-6*, *--ipv6*
		Use IPv6, though the host has IPv4 too.

*set* _NAME_
	Changes *--admit*, *--status*, *--description*, *--chat*, *--backlog*,
	*--keep-chat* on|off, *--lecture* on|off or *--announce* on|off, and shows
	them. The end of a lecture lifts no mark.

*members* _NAME_ [*--waiting* | *--all*] [*--watch*]
	Shows the members and the waiting list; only that list; or those who were
	denied or removed too. *--watch* prints each change, in JSON as the event
	*member*, until the event *ended*.

*admit* _NAME_ _MEMBER_|*--all* [*--status* _STATUS_]
	Lets in someone who waits, or who was denied or removed. *--all* lets in
	only those who wait.

*deny* _NAME_ _MEMBER_, *remove* _NAME_ _MEMBER_
	Turns an applicant away, or puts a member out. That key stays out until a
	chair admits it.

*mute* _NAME_ _MEMBER_|*--all*, *unmute* _NAME_ _MEMBER_|*--all*
	Takes the right to send, and the floor; or lifts that mute and nothing else.
	Neither changes who may listen. *mute --all* spares the chairs, and binds
	those admitted later until *unmute --all*.

*mark* _NAME_ _MEMBER_|*--all* _STATUS_
	Sets a member's status, or that of every member but the chairs, whether they
	are online or not. The session's creator is always enabled. A mark
	overrides a mute and a lecture, and one that lets all send ends them.

*hush* _NAME_ _MEMBER_
	Puts a marked member back under the lecture. *set --lecture on* does so for
	all.

*floor* _NAME_ _MEMBER_|*--take*
	Lets one member send, whatever its status, until the floor moves on, is
	taken back, or the member is marked. It lowers that member's hand.

*invite* _NAME_ [*--expires* _TIME_] [*--once*] [*--auto*] [*--status* _STATUS_]
	Makes an invitation: one that expires, is good for the first key that uses
	it, admits without asking, or limits what its holder starts with. Setting
	the clock does not change how long it lasts; see *scopecast-token*(1).

*invitations* _NAME_, *withdraw* _NAME_ _ID_
	Shows the invitations, or cancels one. Those who came by it stay.

*chair* _NAME_ _MEMBER_ [*--revoke*]
	Appoints a second chair, who may do all but appoint chairs and end the
	session, unless it is *disabled*. Name someone who has not applied yet by
	their whole key.

*lend* _NAME_ _MEMBER_ [*--revoke*]
	Lets a member lend the meeting's page to its network, as a chair always may:
	see *scopecast-meet*(1). Revoking it puts that member's guests out.

*audit* _NAME_ [*--log* _NUMBER_] [*--csv*], *logs*
	Shows who decided what, and when invitations expired, in each session that
	has had the name, or in one. *logs* lists them all, with their numbers. These
	and *transcript* start a manager that has ended with its last session.

*transcript* _NAME_ [*--csv* | *--delete*]
	Shows the chat, without private lines, of the latest session of that name
	that is running or was kept. *--delete* overwrites what ended sessions of
	that name have kept.

*end* _NAME_
	Ends the session for everyone.

# EVENTS

With *--json*, *join* prints one of these on each line.

*waiting*: _fingerprint_
	The chair can now admit it.

*joined*: _status_, _members_, _name_, _fingerprint_, _session_, _path_, _limit_
	_members_ lists the names of all who are online, its own first. _path_ is
	*native*, *tunnel* or *web*, and _limit_ the bytes that a line or a datagram
	may have.

*status*: _status_
	Its own status changed.

*member-joined*, *member-left*, *member-status*: _name_, _status_, _fingerprint_
	Another member came, went, or was marked.

*message*: _from_, _text_, _time_, _number_, _backlog_, _to_, _provisional_
	Another's line of chat, once. _time_ is in Unix seconds, and _number_ is its
	place in the session's order. _backlog_ is true if it was said while this
	member was away. Only a private line has _to_. One that came while the
	manager was down is _provisional_, and has no number.

*said*, *message-confirmed*: as *message*
	The manager has numbered a line of this member's own, or one that was
	provisional.

*gap*
	Lines that this member missed are no longer kept.

*stream*: _from_, _port_, _stream_
	With *--port-per-sender*, a sender was given its port.

*not-sent*: _reason_, _size_, _limit_
	A line or a datagram was *too-large* or *not-allowed*. For a stream this is
	said only now and then. A line that had been queued comes with its _text_,
	and may also be *unconfirmed* when the member leaves, or be private and have
	*no-reader* or one that is *too-old*.

*dropped*: _reason_, _count_
	This host lost datagrams. They came while *join* was held up, from the
	session (*unread*) or to *--udp-in* (*input-unread*); the kernel refused to
	send them to the session (*unsent*) or to *--udp-out* (*undelivered*); or
	their key came too late (*no-key*); or *join* was *stopped*. After three of a kind, the counts are
	summed over 10 s.

*held*
	A stream waits for *speak*.

*path*: _path_; *unreachable*; *reachable*
	Its path changed; the manager fell silent; the manager is back.

*denied*: _reason_
	By the *chair*, because the session or its waiting list is *full*,
	because the *invitation* has expired, is used up or was withdrawn, or
	because the manager's *storage* cannot be written.

*removed*, *ended*, *left*
	The last event. *left* has the _reason_ *replaced* if the same key joined
	again.

# EXIT STATUS

*0* when done, left by choice or ended; *1* on failure, no answer from the
manager, its full disk, or when replaced; *2* for wrong usage, a damaged
invitation or an unknown name; *6* when denied, removed or not allowed.

# EXAMPLE

	scopecast session create standup++
scopecast session join scopecast://... --name guest++
scopecast session admit standup guest

# SEE ALSO

*scopecast*(1), *scopecast-manager*(8), *scopecast-api*(7)
