/* Compiled code finds thread-local variables below the address in the base of the fs register, and glibc keeps its
 * record of the thread above that address. Each thread gets such an area, which glibc fills in as it does for
 * pthread_create(), and the handler points fs at it. No kernel thread is involved. */
#include "tls.h"

#include <link.h>
#include <locale.h>
#include <malloc.h>
#include <sys/auxv.h>

/* The head of glibc's record of a thread. */
typedef struct {
  void *thread_pointer, *module_table, *self;
  char guards[0x2a8]; /* the stack protector's canary, the key that jmp_bufs are scrambled with, and the like */
  struct links {
    struct links *next, *prev;
  } links; /* in glibc's list of kernel threads */
  int kernel_tid;
  char cancellation[60];
} glibc_thread_t;

/* glibc exports these for its own libraries. */
void _dl_get_tls_static_info(size_t *size, size_t *alignment);
glibc_thread_t *_dl_allocate_tls(glibc_thread_t *area);
void _dl_deallocate_tls(glibc_thread_t *area, bool frees_area);
void __call_tls_dtors(void);

/* This one can be reached only in a static program. Both are weak, since a program may bring its own malloc. */
extern void __malloc_arena_thread_freeres(void) __attribute__((weak));
#pragma weak mallopt

#define MAY_WRITE_FS_BASE 2 /* in AT_HWCAP2 */

bool may_write_fs_base;

static glibc_thread_t *spare_areas[MAXTHREADS];
static int spare_count;

/* Where the variables of libc.so lie in an area. The size stays 0 in a static program. */
static struct {
  long offset;
  size_t size;
} libc_part;

static int find_libc_part(struct dl_phdr_info *module, size_t size, void *libc_variable) {
  (void)size;
  for (const Elf64_Phdr *header = module->dlpi_phdr; header < module->dlpi_phdr + module->dlpi_phnum; header++) {
    if (header->p_type != PT_TLS || !*module->dlpi_name) continue;
    if ((size_t)((char *)libc_variable - (char *)module->dlpi_tls_data) >= header->p_memsz) continue;
    libc_part.offset = (char *)module->dlpi_tls_data - (char *)thread_pointer();
    libc_part.size = header->p_memsz;
  }
  return libc_part.size != 0;
}

void prepare_tls(void) {
  static bool prepared;
  if (prepared) return;
  prepared = true;
  may_write_fs_base = getauxval(AT_HWCAP2) & MAY_WRITE_FS_BASE;
  dl_iterate_phdr(find_libc_part, &errno);
  if (mallopt) mallopt(M_ARENA_MAX, 1); /* malloc would map 64 MiB for each thread, to avoid contention */
}

static glibc_thread_t *new_area(void) {
  prepare_tls();
  /* The size is that of the variables and the record together, so it is enough on either side. */
  size_t size, alignment;
  _dl_get_tls_static_info(&size, &alignment);
  char *memory = calloc(1, 2 * size + alignment);
  return memory ? _dl_allocate_tls((void *)((unsigned long)(memory + size + alignment) & -alignment)) : NULL;
}

/* All variables start afresh but those of libc.so. They hold the last thread's cache of free blocks, which would leak,
 * since there is no way to ask for its release. */
static glibc_thread_t *reused_area(void) {
  glibc_thread_t *area = spare_areas[--spare_count];
  char kept[libc_part.size + 1], *place = (char *)area + libc_part.offset;
  memcpy(kept, place, libc_part.size);
  _dl_deallocate_tls(area, false);
  if (!_dl_allocate_tls(area)) return NULL;
  memcpy(place, kept, libc_part.size);
  return area;
}

int allocate_tls(int id) {
  glibc_thread_t *area = spare_count ? reused_area() : new_area();
  if (!area) return EAGAIN;
  const glibc_thread_t *creator = thread_pointer();
  area->thread_pointer = area->self = area;
  memcpy(area->guards, creator->guards, sizeof area->guards);
  area->links.next = area->links.prev = &area->links;
  area->kernel_tid = creator->kernel_tid;
  memset(area->cancellation, 0, sizeof area->cancellation);
  threads[id].tls = area;
  extras[id].owns_tls = true;
  return 0;
}

/* The handler calls this, so it cannot call free(). */
void free_tls(int id) {
  if (extras[id].owns_tls) spare_areas[spare_count++] = threads[id].tls;
  extras[id].owns_tls = false;
  threads[id].tls = NULL;
}

/* For a thread that is about to start, once its area is loaded. Inlined, it could use the old address of errno. */
__attribute__((noinline)) void begin_thread_locals(void) {
  uselocale(LC_GLOBAL_LOCALE); /* this also sets the thread's pointers to the tables behind isalpha() and its kin */
  errno = 0;
}

/* Runs the destructors of the running thread's C++ objects. As in glibc, main's are left to exit(). */
void destroy_thread_locals(void) {
  if (self() != 1) __call_tls_dtors();
}

void release_malloc_cache(void) {
  if (self() != 1 && __malloc_arena_thread_freeres) __malloc_arena_thread_freeres();
}
