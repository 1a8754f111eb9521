/* Named semaphores, shared memory and message queues outlast a process. A run that fails or is cut short does not get
 * to remove those that it has made, and the next run would start from their state. So the server removes them. */
#include "search.h"

#include <fcntl.h>
#include <sys/ipc.h>
#include <sys/resource.h>

static bool has_foreign_object;

/* A child that has ended may have left children of its own behind. */
bool __vclock_is_alone(void) {
  struct rusage of_children;
  if (!is_explored || has_foreign_object || has_relatives()) return false;
  return REAL(SYS_getrusage, RUSAGE_CHILDREN, &of_children) == 0 && of_children.ru_maxrss == 0;
}

static bool is_same_text(const char *one, const char *other) {
  while (*one && *one == *other) one++, other++;
  return *one == *other;
}

/* Call for an object that exists already. It is the run's own if the run has made it earlier. */
static void note_existing(const struct leftover *object) {
  for (unsigned long i = 0; i < run_record->leftover_count; i++) {
    const struct leftover *own = &run_record->leftovers[i];
    if (own->remover == object->remover && own->id == object->id && is_same_text(own->name, object->name)) return;
  }
  has_foreign_object = true;
}

static void note_new(const struct leftover *object) {
  if (run_record->leftover_count < MOST_LEFTOVERS) run_record->leftovers[run_record->leftover_count++] = *object;
}

/* The three functions that make a POSIX object take its name and their flags first. */
void observe_opening(const struct step *step) {
  const char *name = (const char *)step->registers[REG_RDI];
  if (REAL(SYS_access, name, 0) == -EFAULT) return;

  /* The kernel knows a queue by its bare name, and the others are files. */
  static const char *const prefixes[] = {"/dev/shm/sem.", "/dev/shm/", ""};
  const char *prefix = prefixes[detail_of(step)];
  bool is_queue = !*prefix;
  static struct leftover object; /* clearing a local one would take a call of memset */
  object.remover = is_queue ? SYS_mq_unlink : SYS_unlink;
  char *end = object.name;
  while (*prefix) *end++ = *prefix++;
  while (*name == '/') name++;
  while (*name && *name != '/' && end < object.name + sizeof object.name - 1) *end++ = *name++;
  *end = 0;
  if (*name) return;

  long found = is_queue ? REAL(SYS_mq_open, object.name, O_RDONLY) : REAL(SYS_access, object.name, 0);
  if (is_queue && found >= 0) REAL(SYS_close, found);
  run_record->reply.uses_names = true;
  if (found != -ENOENT) note_existing(&object);
  else if (step->registers[REG_RSI] & O_CREAT) note_new(&object);
}

/* Stands in for semget, shmget or msgget. The last of them has no size. */
long get_ipc_object(long number, key_t key, long size, int flags) {
  bool is_new = key == IPC_PRIVATE || REAL(number, key, 0, 0) == -ENOENT;
  long id = REAL(number, key, number == SYS_msgget ? flags : size, flags);
  if (!is_explored || id < 0) return id;
  struct leftover object = {number == SYS_semget ? SYS_semctl : number == SYS_shmget ? SYS_shmctl : SYS_msgctl, id, ""};
  if (key != IPC_PRIVATE) run_record->reply.uses_names = true;
  (is_new ? note_new : note_existing)(&object);
  return id;
}

/* IPC_RMID is 0, so it does not matter that semctl takes its command as another argument than the others. */
void remove_leftovers(void) {
  for (unsigned long i = 0; i < run_record->leftover_count && i < MOST_LEFTOVERS; i++) {
    struct leftover *leftover = &run_record->leftovers[i];
    long remover = leftover->remover;
    if (remover == SYS_unlink || remover == SYS_mq_unlink) REAL(remover, leftover->name);
    if (remover == SYS_semctl || remover == SYS_shmctl || remover == SYS_msgctl) REAL(remover, leftover->id, IPC_RMID);
  }
  run_record->leftover_count = 0;
}
