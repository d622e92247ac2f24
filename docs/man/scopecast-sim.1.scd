scopecast-sim(1)

# NAME

scopecast-sim - run Scopecast's protocols in virtual time

# SYNOPSIS

*scopecast-sim* scoping|session-state|rgmp|fast-leave|point-to-point [_FLAG_...]

# DESCRIPTION

A discrete-event simulator that drives the daemons' own protocol code through
its encoded packets. Each experiment prints a table with a paper's figures beside
ours. It uses every core, shows progress on standard error, and needs no
privilege or network. The manual's results page defines each figure.

# COMMON FLAGS

*--topology* _FILE_
	Any file that *scopecast-lab*(1) reads, for *scoping* and *session-state*. The
	default is a Waxman graph. Of several pieces, only the source's is used.

*--seed* _N_
	The same seed gives the same output. The default is 1.

*--delay* _TIME_, *--loss* _PERCENT_
	Of every link. The delay is 1ms by default in the first two experiments,
	0.1ms in *fast-leave*, and none in the others.

*--json*, *--csv*
	Print every column for programs. JSON has them in _rows_.

*--svg* _FILE_
	Also draw charts.

# SCOPING

The speed, accuracy and cost of scoped joins. By default it varies the share of
scoped joiners at an interval of 120 s and the interval at a share of 70%, for
short stays, and runs long stays at that one point.

*--approach* end-to-end|router, *--timers* paper|default
	Only these rows.

*--workload* short|long|crowd
	Only this workload. A crowd arrives in the first sixth of *--duration* (1h),
	and stays.

*--scoped* _PERCENT_, *--interval* _TIME_
	Only this share, or this time between the paper's views and advertisements.

*--full*
	Every share at every interval from 30 s to 300 s. This takes minutes.

*--receivers* _N_
	400 for short stays, 100 for long ones, and 1,000 in a crowd. The error
	rates of leaves rest on few cases at these sizes.

*--lans* _N_
	How many hosts' LANs the receivers are spread over: 50, or all for a crowd.

*--source* _HOST_
	The default is the first host of the largest piece.

*--steps* _FILE_
	Play lines of *join* _HOST_ [_J_ [_L_]] and *leave* _HOST_, and print each
	event beside the true MHC.

# SESSION-STATE

The entries that routers hold for one session, under PROMPT, source trees and CBT.

*--members* _N_
	Only this size, the manager included. The default is 10 to 50.

*--graphs* _N_
	Graphs for each row (100). With a file, draws of the members.

*--routers* _N_, *--degree* _MEAN_, *--alpha* _REACH_
	The Waxman graphs: 100 routers, a mean degree of 5, and an alpha of 0.25.

# RGMP

The overhead of RGMP against IGMPv3 on one LAN.

*--hosts* _N_, *--groups* _N_
	Vary only the share of filtering hosts, at this size (20 and 30).

*--duration* _TIME_, *--runs* _N_
	For each row: one run of 3h.

# FAST-LEAVE

Leave latency, waste and wrongly blocked time under each *--leave* setting of
the router.

*--hosts* _N_, *--stay* _TIME_
	3 receivers, each in and out for 60s on average.

*--spread* _TIME_
	Synchronised receivers act within this of each other (50ms).

*--false-interval* _TIME_
	Between false leaves (1s).

*--rate* _BITS_, *--duration* _TIME_
	Of the stream (4M), and of the run (24h).

# POINT-TO-POINT

The overhead of acknowledged join/leave against IGMPv1 and v2.

*--stay* _TIME_, *--rate* _BITS_
	Only this membership time, or this data rate.

*--runs* _N_
	Memberships for each figure (500).

# EXAMPLES

```
scopecast-sim scoping --topology Cogentco.gml --timers default --loss 1
scopecast-sim session-state --members 200 --routers 500 --graphs 4
```

# SEE ALSO

*scopecast*(1), *scopecast-lab*(1)
