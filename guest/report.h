/* Messages on stderr. Nothing here uses a FILE, whose state may be half changed. */
#ifndef REPORT_H
#define REPORT_H

#include "base.h"

#pragma GCC visibility push(hidden)
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));
void die(const char *problem) __attribute__((noreturn));
long setting(const char *name, long least, long most, long fallback);
#pragma GCC visibility pop

#endif
