/* Two threads take two locks that live outside the process: `system-objects KIND NUMBER [crossed]`.
 * NUMBER makes the names and keys unique. With `crossed`, the threads take the locks in opposite orders. */
#include <assert.h>
#include <fcntl.h>
#include <mqueue.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <unistd.h>

static const char *program, *kind;
static int key, is_crossed, total;
static char names[2][32];
static sem_t *semaphores[2];
static int ids[2];

#define IS(name) (strcmp(kind, name) == 0)

static void take(int lock, int file) {
  long message[2];
  if (IS("named")) assert(sem_wait(semaphores[lock]) == 0);
  if (IS("semop")) assert(semop(ids[lock], &(struct sembuf){0, -1, 0}, 1) == 0);
  if (IS("msgrcv")) assert(msgrcv(ids[lock], message, 1, 0, 0) == 1);
  if (IS("mq")) assert(mq_receive(ids[lock], (char *)message, 1, NULL) == 1);
  if (IS("flock")) assert(flock(file, LOCK_EX) == 0);
}

static void give(int lock, int file) {
  if (IS("named")) assert(sem_post(semaphores[lock]) == 0);
  if (IS("semop")) assert(semop(ids[lock], &(struct sembuf){0, 1, 0}, 1) == 0);
  if (IS("msgrcv")) assert(msgsnd(ids[lock], (long[]){1, 0}, 1, 0) == 0);
  if (IS("mq")) assert(mq_send(ids[lock], "", 1, 0) == 0);
  if (IS("flock")) close(file);
}

static void *add(void *arg) {
  int first = is_crossed && arg, file = open(program, O_RDONLY);
  take(first, file);
  take(!first, file);
  int seen = total;
  sched_yield();
  total = seen + 1;
  give(!first, -1);
  give(first, file);
  return NULL;
}

int main(int argc, char **argv) {
  program = argv[0], kind = argv[1], key = atoi(argv[2]), is_crossed = argc > 3;
  for (int lock = 0; lock < 2; lock++) {
    sprintf(names[lock], "/ohmscope-test-%d", key + lock);
    if (IS("named")) semaphores[lock] = sem_open(names[lock], O_CREAT | O_EXCL, 0600, 0);
    if (IS("semop")) ids[lock] = semget(key + lock, 1, IPC_CREAT | IPC_EXCL | 0600);
    if (IS("msgrcv")) ids[lock] = msgget(key + lock, IPC_CREAT | IPC_EXCL | 0600);
    if (IS("mq")) ids[lock] = mq_open(names[lock], O_CREAT | O_EXCL | O_RDWR, 0600, &(struct mq_attr){0, 1, 1});
    /* It removes none of them, so this fails if an earlier run's are still there. */
    assert(ids[lock] >= 0 && (!IS("named") || semaphores[lock] != SEM_FAILED));
    give(lock, -1);
  }
  pthread_t threads[2];
  for (long i = 0; i < 2; i++) pthread_create(&threads[i], NULL, add, (void *)i);
  for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
  assert(total == 2);
}
