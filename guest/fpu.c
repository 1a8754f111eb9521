#include "fpu.h"

#include <cpuid.h>
#include <sys/mman.h>

#include "report.h"

#define FXSAVE_SIZE 512
#define XSAVE_MAGIC 0x46505853
#define XSAVE_MAGIC_WORD 116 /* followed by the size of the whole image */
#define XSAVE_X87_AND_SSE 3

/* Linked through their first words. They are used again first, since their pages are there already. */
static void *spare_images;

static bool is_xsave(const void *image) {
  return ((const unsigned *)image)[XSAVE_MAGIC_WORD] == XSAVE_MAGIC;
}

size_t fpu_size(const void *image) {
  return is_xsave(image) ? ((const unsigned *)image)[XSAVE_MAGIC_WORD + 1] : FXSAVE_SIZE;
}

static void *new_image(void) {
  static char *next;
  static size_t size;
  if (!next) {
    unsigned eax, ebx, largest = 0, edx;
    __get_cpuid_count(0xd, 0, &eax, &ebx, &largest, &edx);
    size = ((largest > FXSAVE_SIZE ? largest : FXSAVE_SIZE) + 128) & ~63UL;
    next = mmap(NULL, size * MAXTHREADS, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (next == MAP_FAILED) die("no memory for the threads' registers");
  }
  next += size;
  return next - size;
}

/* A thread inherits its creator's rounding modes. */
void prepare_fpu(int id) {
  threads[id].fpu = spare_images ? spare_images : new_image();
  if (spare_images) spare_images = *(void **)spare_images;
  __asm__ volatile("fnstcw %0; stmxcsr %1" : "=m"(extras[id].x87_control), "=m"(extras[id].sse_control));
}

void free_fpu(int id) {
  *(void **)threads[id].fpu = spare_images;
  spare_images = threads[id].fpu;
}

/* What a function may expect on entry: an empty x87 stack. */
void reset_fpu(int id, fpregset_t image) {
  image->cwd = extras[id].x87_control;
  image->mxcsr = extras[id].sse_control;
  image->swd = image->ftw = 0;
  if (is_xsave(image)) ((char *)image)[FXSAVE_SIZE] |= XSAVE_X87_AND_SSE;
}
