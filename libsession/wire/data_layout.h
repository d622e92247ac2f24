/* Where the fields of session data's clear header stand in the UDP payload. Only macros, for the BPF program's sake.
 *
 *     0 version | 1 type | 2 content | 3 flags | 4 session id | 20 sender id | 24 epoch | 28 counter | 36 */
#pragma once

#define SESSION_DATA_PORT 5100
#define SESSION_DATA_VERSION 1
#define SESSION_DATA_TYPE 0x40

#define SESSION_ID_SIZE 16
#define SESSION_DATA_ID_OFFSET 4
#define SESSION_DATA_SENDER_OFFSET 20
#define SESSION_DATA_HEADER_SIZE 36
