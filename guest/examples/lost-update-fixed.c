/* The two tellers with a mutex around each deposit. The timer strikes as before, but the other teller now waits. */
#define WITH_MUTEX
#include "lost-update.c"
