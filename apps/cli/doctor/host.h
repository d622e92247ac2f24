/* Facts of this host, from netlink and /proc. */
#pragma once

#include "apps/cli/doctor/evidence.h"

/* Fills the evidence's second block from its first. */
void doctor_inspect_host(doctor_evidence *evidence);
/* The kernel's count of packets dropped by rp_filter. */
uint64_t doctor_count_reverse_path_drops(void);
