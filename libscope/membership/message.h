/* The bytes of IGMP (RFC 1112, 2236, 3376) and MLD (RFC 2710, 3810).
 *
 * MLD is IGMP with longer addresses, so both decode to one struct, and versions are numbered as IGMP's: MLDv1 is 2 and
 * MLDv2 is 3. The IGMP checksum is checked and written here. ICMPv6's covers the IP header, and is left to that layer.
 */
#pragma once

#include "libscope/base/cursor.h"
#include "libscope/base/time.h"
#include "libscope/membership/filter.h"
#include "libscope/routing/ip_packet.h"

enum {
    /* With its IP header and Router Alert, a message of this size fits IPv6's least MTU. */
    SCOPE_MEMBERSHIP_MESSAGE_SIZE = 1232,
    /* In a report's flags: an RGMP agent sent it, and will refresh it unasked. */
    SCOPE_REPORT_FROM_AGENT = 0x0001,
    /* The agent is stopping, and its host must be queried from now on. */
    SCOPE_REPORT_HAND_OVER = 0x0002,
};

typedef enum scope_record_type {
    SCOPE_RECORD_IS_INCLUDE = 1,
    SCOPE_RECORD_IS_EXCLUDE = 2,
    SCOPE_RECORD_TO_INCLUDE = 3,
    SCOPE_RECORD_TO_EXCLUDE = 4,
    SCOPE_RECORD_ALLOW = 5,
    SCOPE_RECORD_BLOCK = 6,
} scope_record_type;

/* Addresses as they stand in a checked message. */
typedef struct scope_address_list {
    scope_family family;
    size_t count;
    scope_bytes bytes;
} scope_address_list;

/* Group records as they stand in a checked message. */
typedef struct scope_record_list {
    scope_family family;
    size_t count;
    scope_reader bytes;
} scope_record_list;

typedef struct scope_record {
    scope_record_type type;
    scope_address group;
    scope_address_list sources;
} scope_record;

typedef enum scope_membership_kind {
    SCOPE_MEMBERSHIP_QUERY,
    SCOPE_MEMBERSHIP_REPORT,
    SCOPE_MEMBERSHIP_LEAVE,
} scope_membership_kind;

typedef struct scope_membership_message {
    scope_membership_kind kind;
    unsigned version;
    scope_address group;          /* unspecified in a general query and a version 3 report */
    scope_duration response_time; /* queries */
    bool keep_timers;             /* version 3 queries, like the next three: the S flag */
    unsigned robustness;
    scope_duration query_interval;
    scope_address_list sources;
    uint16_t flags; /* version 3 reports, like the next */
    scope_record_list records;
} scope_membership_message;

typedef enum scope_decoding {
    SCOPE_DECODED,
    SCOPE_DECODED_FOREIGN, /* of a type that shares the protocol number, such as mtrace or neighbour discovery */
    SCOPE_DECODED_MALFORMED,
} scope_decoding;

/* Checks the whole message, every record included. The result points into `bytes`. */
SCOPE_MUST_CHECK scope_decoding scope_membership_decode(scope_family family, scope_bytes bytes,
                                                        scope_membership_message *message);

/* Whether a report or a leave is about any group that is not link-local. */
bool scope_membership_names_routed_group(const scope_membership_message *message);

/* Writes any message but a version 3 report. A version 3 query names the given sources. */
void scope_membership_write(scope_writer *writer, const scope_membership_message *message, const scope_address *sources,
                            size_t source_count);
/* How many sources a query of SCOPE_MEMBERSHIP_MESSAGE_SIZE can name. */
size_t scope_membership_query_room(scope_family family);
/* Where the message is sent. */
scope_address scope_membership_destination(const scope_membership_message *message);

/* "IGMPv2", or "MLDv1". */
const char *scope_membership_version_name(scope_family family, unsigned version);

scope_address scope_group_all_hosts(scope_family family);
scope_address scope_group_all_routers(scope_family family);

/* Takes the next record off the list, passing over types that it does not know. False at the end. */
bool scope_record_next(scope_record_list *records, scope_record *record);
/* The record's sources, in EXCLUDE mode for the two types that have it. The caller clears the result. */
scope_filter scope_record_filter(const scope_record *record);
/* Changes a host's filter as the host says that it has. IS_INCLUDE only adds: it may answer a query for some sources.
 */
void scope_record_apply(const scope_record *record, scope_filter *filter);

scope_address scope_address_list_at(const scope_address_list *list, size_t index);

/* The IP packet for any membership message: with a TTL of 1, and Router Alert. */
scope_ip_packet scope_membership_packet(const scope_address *source, const scope_address *destination,
                                        scope_bytes message);

/* Where a protocol object's messages go. */
typedef void scope_membership_send(void *context, const scope_address *destination, scope_bytes message);

/* Packs records into as few version 3 reports as hold them. */
typedef struct scope_report_packer {
    scope_family family;
    uint16_t flags;
    scope_membership_send *send;
    void *context;
    uint16_t count;
    scope_writer writer;
    uint8_t buffer[SCOPE_MEMBERSHIP_MESSAGE_SIZE];
} scope_report_packer;

void scope_report_packer_begin(scope_report_packer *report, scope_family family, uint16_t flags,
                               scope_membership_send *send, void *context);
/* A list too long for one report is split, or cut short if it excludes (RFC 3376, section 4.2.16). */
void scope_report_packer_add(scope_report_packer *report, scope_record_type type, const scope_address *group,
                             const scope_filter *sources);
/* Tells of one join again, where an unspecified source is any. An older version's report leaves at once. */
void scope_report_packer_add_channel(scope_report_packer *report, unsigned version, const scope_channel *channel);
/* Sends what has been added since the last report left, even if that is nothing. */
void scope_report_packer_send(scope_report_packer *report);

/* The parts that the point-to-point messages share. */
scope_address_list scope_read_address_list(scope_reader *reader, scope_family family, size_t count);
scope_record_list scope_read_record_list(scope_reader *reader, scope_family family, size_t count);
size_t scope_record_size(scope_family family, size_t source_count);
void scope_write_record(scope_writer *writer, scope_record_type type, const scope_address *group,
                        const scope_address *sources, size_t count);
bool scope_membership_checksum_holds(scope_family family, scope_bytes message);
void scope_membership_write_checksum(scope_writer *writer, scope_family family);
