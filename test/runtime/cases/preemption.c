#include "cases.h"

#include <setjmp.h>

#define TURNS 60

/* Fills registers with values of this thread's own, spins, and counts those that have changed. */
THREAD(checks_general_registers) {
  while (!turns_taken(TURNS)) {
    long value = ((long)arg + 1) * 0x0101010101010101, wrong, spins = 20000;
    __asm__ volatile(".irp r, rbx, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15\n mov %%rax, %%\\r\n .endr\n"
                     "bt $0, %%rax\n jc 1f\n std\n"
                     "1: loop 1b\n"
                     "lea -128(%%rsp), %%rsp\n pushf\n pop %%rdx\n lea 128(%%rsp), %%rsp\n cld\n"
                     "and $0x401, %%edx\n"
                     ".irp r, rbx, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15\n"
                     "xor %%rax, %%\\r\n or %%\\r, %%rcx\n .endr"
                     : "=&d"(wrong), "+c"(spins)
                     : "a"(value)
                     : "rbx", "rsi", "rdi", "r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15", "cc");
    EQUAL(spins, 0);
    EQUAL(wrong, value & 1 ? 0x1 : 0x400); /* the carry flag or the direction flag */
  }
  return NULL;
}

CASE(general_registers_and_flags_survive) { run_threads(3, checks_general_registers); }

THREAD(checks_vector_registers) {
  int has_avx = __builtin_cpu_supports("avx");
  while (!turns_taken(TURNS)) {
    long in[4] = {(long)arg, (long)arg + 10, (long)arg + 20, (long)arg + 30}, out[4], x87;
    if (has_avx) __asm__ volatile("vmovdqu %0, %%ymm14" : : "m"(in) : "xmm14");
    else __asm__ volatile("movdqu %0, %%xmm14" : : "m"(in) : "xmm14");
    __asm__ volatile("fildq %1\n mov $20000, %%ecx\n 1: loop 1b\n fistpq %0" : "=m"(x87) : "m"(in[3]) : "rcx", "st");
    if (has_avx) __asm__ volatile("vmovdqu %%ymm14, %0" : "=m"(out));
    else __asm__ volatile("movdqu %%xmm14, %0" : "=m"(out));
    OK(memcmp(in, out, has_avx ? 32 : 16));
    EQUAL(x87, in[3]);
  }
  return NULL;
}

CASE(x87_sse_and_avx_registers_survive) { run_threads(3, checks_vector_registers); }

THREAD(keeps_errno) {
  volatile int *own = &errno;
  *own = 100 + (long)arg;
  while (!turns_taken(TURNS)) EQUAL(*own, 100 + (long)arg);
  usleep(100);
  EQUAL(*own, 100 + (long)arg);
  return NULL;
}

CASE(each_thread_has_its_own_errno) { run_threads(3, keeps_errno); }

THREAD(churns_heap) {
  unsigned char *blocks[64] = {0};
  unsigned seed = (long)arg;
  while (!turns_taken(3 * TURNS)) {
    unsigned char **block = &blocks[rand_r(&seed) % 64];
    if (*block) EQUAL(**block, (long)arg);
    free(*block);
    size_t size = 1 + rand_r(&seed) % 3000;
    *block = memset(malloc(size), (long)arg, size);
  }
  return NULL;
}

CASE(the_heap_stays_whole) { run_threads(4, churns_heap); }

static FILE *shared_file;

THREAD(prints) {
  for (long line = 0; !turns_taken(2 * TURNS); line++) {
    if (line % 2) {
      fprintf(shared_file, "%ld %ld %.1f %ld\n", (long)arg, line, line / 2.0, (long)arg);
      continue;
    }
    flockfile(shared_file);
    fprintf(shared_file, "%ld %ld ", (long)arg, line);
    fprintf(shared_file, "%.1f %ld\n", line / 2.0, (long)arg);
    funlockfile(shared_file);
  }
  return NULL;
}

CASE(no_line_is_torn_or_lost) {
  shared_file = tmpfile();
  run_threads(4, prints);
  rewind(shared_file);
  long next[4] = {0}, thread, line, again;
  for (double half; fscanf(shared_file, "%ld %ld %lf %ld", &thread, &line, &half, &again) == 4;) {
    CHECK(thread >= 0 && thread < 4 && thread == again && half == line / 2.0);
    EQUAL(line, next[thread]++);
  }
  CHECK(feof(shared_file) && next[0] > 0);
}

THREAD(dozes_in_a_line) {
  flockfile(shared_file);
  OK(ftrylockfile(shared_file));
  fputc('a' + (long)arg, shared_file);
  funlockfile(shared_file);
  usleep(1000);
  fputc('a' + (long)arg, shared_file);
  funlockfile(shared_file);
  return NULL;
}

THREAD(finds_the_stream_locked) {
  CHECK(ftrylockfile(shared_file) != 0);
  return NULL;
}

CASE(a_stream_stays_locked_while_its_holder_waits) {
  shared_file = tmpfile();
  run_threads(3, dozes_in_a_line);
  rewind(shared_file);
  for (int thread = 0; thread < 3; thread++) {
    int first = fgetc(shared_file);
    CHECK(first != EOF && first == fgetc(shared_file));
  }
  flockfile(shared_file);
  run_threads(2, finds_the_stream_locked);
  funlockfile(shared_file);
}

/* The results come back in rax, xmm0 and st0, all past the runtime's detour. */
THREAD(lives_in_libc) {
  static char text[3][1 << 18];
  char *volatile own = memset(text[(long)arg], ' ', sizeof *text);
  strcpy(own + sizeof *text - 4, "2.5");
  while (!turns_taken(TURNS)) {
    EQUAL(strtol(own, NULL, 10), 2);
    CHECK(strtod(own, NULL) == 2.5 && strtold(own, NULL) == 2.5L);
  }
  return NULL;
}

CASE(a_thread_that_lives_in_libc_is_preempted) { run_threads(3, lives_in_libc); }

static int compare(const void *one, const void *other) { return memcmp(one, other, 1); }

THREAD(sorts_and_jumps) {
  while (!turns_taken(3 * TURNS)) {
    char letters[] = "preemption";
    qsort(letters, strlen(letters), 1, compare);
    OK(strcmp(letters, "eeimnopprt"));
    for (volatile int i = 0; i < 20; i++) {
      jmp_buf back;
      if (!setjmp(back)) longjmp(back, 1);
    }
  }
  return NULL;
}

CASE(callbacks_and_longjmp_survive) { run_threads(3, sorts_and_jumps); }

static long monotonic_us(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

THREAD(spins) {
  for (;;) {}
  return NULL;
}

OWN_CASE(a_yield_gives_the_next_thread_a_whole_quantum) {
  long quantum = atol(getenv("OHMTHREAD_QUANTUM_US"));
  start(spins, NULL);
  for (int round = 0; round < 20; round++) {
    for (long begun = monotonic_us(); monotonic_us() - begun < quantum / 2;) {}
    long yielded = monotonic_us();
    sched_yield();
    CHECK(monotonic_us() - yielded >= quantum);
  }
}
