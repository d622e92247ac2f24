scopecast-token(1)

# NAME

scopecast-token - manage the tokens that open this host's daemons over TCP

# SYNOPSIS

*scopecast token create* [_FLAG_...]++
*scopecast token list*++
*scopecast token revoke* _ID_|_TOKEN_

# DESCRIPTION

A token works on every daemon that shares this state folder, and no daemon need
be running to make one. *create* prints it once: the state file keeps only its
hash. *list* shows the tokens that work. *revoke* stops one at once, and ends
its event streams within 5 s.

The eight digits after a token's first underscore are its id, which is not
secret, and names the token in a session's audit log.

A token or an invitation that expires lasts as long as was asked, however the
host's clock is set meanwhile, and time asleep counts. Once the machine has
restarted, only its date can be used. A clock that is ahead then makes it look
expired, and it works again when the clock is right.

# FLAGS OF CREATE

*--role* *viewer*|*admin*
	A viewer, the default, reads everything but invitations. An admin may also
	create, chair and end sessions.

*--name* _TEXT_
	What the token is for, in up to 64 bytes.

*--expires* _DURATION_
	Stop working after this long. By default it works until it is revoked.

# JSON

*create* prints the _token_ with its _id_, _role_, _name_, _created_ and
_expires_. *list* prints _tokens_, each with all of those but the first.

# EXAMPLE

	scopecast token create --role viewer --name prometheus > prometheus.token

# SEE ALSO

*scopecast*(1), *scopecast-console*(1), *scopecast-api*(7)
