/* Waiting until a word of memory changes, as with a futex. Whatever is shared between processes is built on this, since
 * a list of this process's threads would mean nothing to another. */
#include "wait.h"

#include "../outside.h"

#define BUCKETS 61

static queue_t buckets[BUCKETS];

static queue_t *bucket_of(const void *word) {
  return &buckets[(unsigned long)word / sizeof(unsigned) % BUCKETS];
}

static bool is_within(const void *address, const void *start, const void *end) {
  return (unsigned long)address >= (unsigned long)start && (unsigned long)address < (unsigned long)end;
}

/* The answer is yes if the kernel's list cannot be read, since that is safe. */
static bool is_in_shared_mapping(const void *address, void **start, void **end) {
  FILE *maps = fopen("/proc/self/maps", "re");
  char rights[5] = "---s";
  while (maps && fscanf(maps, "%p-%p %4s%*[^\n]", start, end, rights) == 3 && !is_within(address, *start, *end)) {}
  if (maps) fclose(maps);
  return rights[3] == 's';
}

/* Programs often ask to share what no other process can see, and libstdc++ does so for every future. */
bool is_shared_memory(const void *address) {
  extern char __executable_start[], _end[];
  static void *shared_start, *shared_end; /* the latest shared mapping that was found */
  if (is_within(address, __executable_start, _end) || is_within(address, _end, sbrk(0))) return false;
  if (is_within(address, shared_start, shared_end)) return true;
  int saved_errno = errno;
  void *start = NULL, *end = NULL;
  enter_runtime();
  bool shared = is_in_shared_mapping(address, &start, &end);
  if (shared) shared_start = start, shared_end = end;
  errno = saved_errno;
  return leave_with(shared);
}

/* Returns EAGAIN at once unless the word is as expected. */
int wait_on_word(const void *word, unsigned expected, bool shared, reason_t reason, const void *object, long deadline) {
  if (__atomic_load_n((const unsigned *)word, __ATOMIC_ACQUIRE) != expected) return EAGAIN;
  extras[self()].word = word;
  extras[self()].expected = expected;
  return wait_in(shared ? &word_waiters : bucket_of(word), reason, object, deadline);
}

static int wake_among(queue_t *queue, const void *word, int most, unsigned bits) {
  int woken = 0;
  for (int id = queue->first, next; id && woken < most; id = next) {
    next = threads[id].next;
    bool has_other_bits = threads[id].reason == REASON_FUTEX && !(posix_threads[id].futex_bits & bits);
    if (extras[id].word != word || has_other_bits) continue;
    wake(id, 0);
    woken++;
  }
  return woken;
}

/* Wakes this process's waiters, and returns their number. Those of other processes see the change for themselves. */
int wake_word(const void *word, int most, unsigned bits) {
  int woken = wake_among(bucket_of(word), word, most, bits);
  return woken + wake_among(&word_waiters, word, most - woken, bits);
}

/* These two let a shared object outlast those who are still on their way out of it. */
void count_down(unsigned *count) {
  if (__sync_sub_and_fetch(count, 1) == 0) wake_all_on(count);
}

void wait_until_zero(unsigned *count, reason_t reason, const void *object) {
  enter_runtime();
  for (unsigned left; (left = __atomic_load_n(count, __ATOMIC_ACQUIRE));) {
    wait_on_word(count, left, true, reason, object, NEVER);
  }
  leave_runtime();
}
