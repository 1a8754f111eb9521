/* The x87, SSE and AVX registers. A ucontext points at an image of them, whose size depends on the CPU. */
#ifndef FPU_H
#define FPU_H

#include "base.h"

#pragma GCC visibility push(hidden)
size_t fpu_size(const void *image);
void prepare_fpu(int id);
void free_fpu(int id);
void reset_fpu(int id, fpregset_t image);
#pragma GCC visibility pop

#endif
