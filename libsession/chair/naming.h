/* The name that a roster gives a newcomer, and the person whom a chair means by one. */
#pragma once

#include "libsession/chair/roster.h"

/* Bytes in a chosen name. The rest of its room is for the "#2" that tells namesakes apart. */
enum { SESSION_MAX_NAME = SESSION_NAME_SIZE - 9 };

/* Sets the person's name to the wanted one, with a number if a reader could take it for another's. Only a chair is
 * ever plain "chair". */
void session_naming_give(const session_roster *roster, const char *wanted, session_person *person);

typedef struct session_naming_match {
    const session_person *person; /* NULL if there is nobody of that name */
    const session_person *rival;  /* if not NULL, the chair may well have meant this one, and must be asked */
} session_naming_match;

/* A key or a fingerprint, and failing that a name, so that nobody can take a name that stands for another's key.
 * `usual` is the standing of those whom the command is made for. */
session_naming_match session_naming_look_up(const session_roster *roster, const char *text, session_standing usual);
