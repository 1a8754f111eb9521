/* The signals that wait for a thread, or for the process, in the order of their arrival. Handlers add to these lists,
 * so signals are blocked while they change. */
#include "signals.h"

#include <sys/mman.h>

#define FIRST_QUEUED_SIGNAL 32
#define ENTRIES_AT_A_TIME 256

typedef struct entry {
  struct entry *next;
  siginfo_t info;
} entry_t;

static struct {
  entry_t *first, *last;
  volatile signals_t signals;
} lists[MAXTHREADS];

static entry_t *spare_entries;

static void free_entry(entry_t *entry) {
  entry->next = spare_entries;
  spare_entries = entry;
}

static entry_t *new_entry(void) {
  if (!spare_entries) {
    size_t size = ENTRIES_AT_A_TIME * sizeof(entry_t);
    entry_t *entries = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (entries == MAP_FAILED) return NULL;
    for (int i = 0; i < ENTRIES_AT_A_TIME; i++) free_entry(&entries[i]);
  }
  entry_t *entry = spare_entries;
  spare_entries = entry->next;
  return entry;
}

signals_t pending_for(int owner) {
  return lists[owner].signals;
}

/* Real-time signals queue, and of the others one is kept. Returns 0 or EAGAIN. */
int add_pending(int owner, const siginfo_t *info) {
  signals_t before = change_mask(SIG_BLOCK, ASYNCHRONOUS_SIGNALS), bit = SIGNAL_BIT(info->si_signo);
  bool merges = info->si_signo < FIRST_QUEUED_SIGNAL && lists[owner].signals & bit;
  entry_t *entry = merges ? NULL : new_entry();
  if (entry) {
    *entry = (entry_t){.info = *info};
    *(lists[owner].first ? &lists[owner].last->next : &lists[owner].first) = entry;
    lists[owner].last = entry;
    lists[owner].signals |= bit;
  }
  change_mask(SIG_SETMASK, before);
  return merges || entry ? 0 : EAGAIN;
}

static void remove_first(int owner, int signo, siginfo_t *info) {
  entry_t *previous = NULL, *entry = lists[owner].first;
  while (entry->info.si_signo != signo) previous = entry, entry = entry->next;
  *(previous ? &previous->next : &lists[owner].first) = entry->next;
  if (!entry->next) lists[owner].last = previous;

  const entry_t *later = entry->next;
  while (later && later->info.si_signo != signo) later = later->next;
  if (!later) lists[owner].signals &= ~SIGNAL_BIT(signo);
  if (info) *info = entry->info;
  free_entry(entry);
}

/* Takes the oldest of the lowest signal that is wanted, and returns its number, or 0. */
int take_pending(int owner, signals_t wanted, siginfo_t *info) {
  if (!(lists[owner].signals & wanted)) return 0;
  signals_t before = change_mask(SIG_BLOCK, ASYNCHRONOUS_SIGNALS);
  int signo = __builtin_ffsl(lists[owner].signals & wanted);
  if (signo) remove_first(owner, signo, info);
  change_mask(SIG_SETMASK, before);
  return signo;
}

void discard_pending(int owner, signals_t signals) {
  while (take_pending(owner, signals, NULL)) {}
}
