scopecast-lab(1)

# NAME

scopecast-lab - turn a topology file into a running network of namespaces

# SYNOPSIS

*scopecast-lab up* [_FLAG_...] _FILE_ [*--* _ROUTER-FLAG_...]++
*scopecast-lab exec* _NODE_ *--* _COMMAND_...++
*scopecast-lab status*++
*scopecast-lab down* [*--kill*]++
*scopecast-lab check* _FILE_++
*scopecast-lab start*|*stop*|*restart* [*--kill*] _ROUTER_...++
*scopecast-lab routes* _NODE_

# DESCRIPTION

Builds a network with IPv4 and IPv6 and no route to the outside, and runs
*scopecast-router*(8) on its routers. It needs root, or unprivileged user
namespaces. There is one lab for each *SCOPECAST_HOME*. However the lab ends,
all that runs in it ends too.

# COMMANDS

*up*
	Returns when the network carries packets and its routers are ready. The
	router is the one beside this program, or else the one on PATH.

*exec*
	Runs a command with the node's network, host name and *SCOPECAST_HOME*.
	Nodes' names resolve to their addresses. It passes signals on, and ends as
	the command does. The node *@switch* holds the bridges.

*status*
	Lists the nodes and their interfaces.

*down*
	Sends SIGTERM to every program in the lab, and SIGKILL after two seconds.
	Then deletes the nodes' homes.

*check*
	Reads a file, and counts its _routers_, _links_ and _components_.

*start*, *stop*, *restart*
	Act on the scopecast-router of these nodes. Unicast is forwarded either way.

*routes*
	Brings a node's interfaces up, and puts its addresses and routes back.

# FLAGS

*--routers* _LIST_
	Where to run scopecast-router: *all* (the default), *none*, or names apart
	by commas.

*--forwarding* auto|bpf|packet
	The routers' forwarding path.

*--router-config* [_NODE_=]_FILE_
	The config of every router, or of one. It may be repeated. A copy becomes
	_router.conf_ in the node's home, which is used at each start if it is there.

*--family* both|4|6
	The address families of the network.

*--bridged*
	Put a bridge in every link, and not only in LANs. Only there can nftables
	drop what the routers forward.

*--snooping*
	Let the bridges snoop IGMP and MLD.

*--owner* _PID_
	Go down when this process ends.

*--kill*
	For *down*, *stop* and *restart*: use SIGKILL at once.

*--json*
	Print JSON. For *status*, and the commands that change a running lab, it
	has _nodes_ and _links_. A node has its _name_, _kind_, _home_, _namespace_
	(a file for *nsenter*(1)), _interfaces_ and, on a router, _router_pid_ or
	null. An interface has its _name_, _index_, _mac_, _link_, _ipv4_, _ipv6_,
	_link_local_ and bridge _port_. A link has its _name_, _nodes_, the prefixes
	_ipv4_ and _ipv6_, and its _bridge_ or null.

# TOPOLOGIES

In our own format each line is one of these, and *#* starts a comment:

```
router NAME...
host NAME...
link NODE NODE [WEIGHT]
lan NAME NODE...
```

GML, GraphML and edge lists (_FROM TO_ [_WEIGHT_]) are read too. There every
node is a router, named after its label in lower case, with one host named
_ROUTER_-host. Parallel links count once, and self-loops not at all.

Link N is 10.1.N.0/24 and fd10:1:N::/64, and its nodes are numbered from 1.

# FILES

_$SCOPECAST_HOME/lab/NODE_
	A node's home. A router's holds its _router.log_.

# EXIT STATUS

0 when done, 1 on failure, and 2 for wrong usage or a malformed topology. *exec*
has the command's own, or 127 if there is no such command.

# EXAMPLES

```
scopecast-lab up Geant2012.gml -- --leave predict
scopecast-lab exec pt-host -- scopecast trace nl-host
scopecast-lab down
```

# SEE ALSO

*scopecast*(1), *scopecast-router*(8), *scopecast-sim*(1)
