/* The dining philosophers, each taking the left fork first. Once all five hold theirs, none can go on. */
#define LEFT_FORK_FIRST
#include "philosophers.c"
