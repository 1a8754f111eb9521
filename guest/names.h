/* Names for the runtime's reports, as the source would write them. The next call overwrites the text. */
#ifndef NAMES_H
#define NAMES_H

#include "base.h"

#pragma GCC visibility push(hidden)
const char *describe_address(const void *address);
const char *describe_thread(int id);
#pragma GCC visibility pop

#endif
