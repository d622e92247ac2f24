scopecast-status(1)

# NAME

scopecast-status - show the daemons that run on this host

# SYNOPSIS

*scopecast status* [_FLAG_...] [*source* | *manager* | *router* | *agent*]

# DESCRIPTION

Asks each daemon that has a socket in the state folder, or the one named, or the
one at *--server*, for its version, uptime, tables and counters. Each daemon's
own page explains them.

With *--json* it prints _daemons_: their answers to _/api/v1/status_.

# EXIT STATUS

0 if every daemon that was asked answered, even if there were none. 1 if one did
not, so *scopecast status router* tests whether the router runs.

# EXAMPLE

	scopecast status router --json

# SEE ALSO

*scopecast*(1), *scopecast-tree*(1), *scopecast-api*(7)
