/* Stacks, their guard pages, and the report when one is hit. */
#ifndef STACK_H
#define STACK_H

#include "base.h"

#pragma GCC visibility push(hidden)
void call_ohmthread_exit(void);

size_t default_stack_size(void);
int allocate_stack(int id, const pthread_attr_t *attr);
void free_stack(int id);
void *swap_final_return(void *address);
void use_handler_stack(void);
void watch_for_overflow(void);
#pragma GCC visibility pop

#endif
