/* Seven philosophers eat once each. They deadlock only if every one of them holds a left fork at the same time. */
#include "races.h"

#define SEATS 7
static pthread_mutex_t forks[SEATS];
static int meals[SEATS];

static void *dine(void *seat) {
  long left = (long)seat, right = (left + 1) % SEATS;
#ifdef FIXED
  if (right == 0) right = left, left = 0;
#endif
  pthread_mutex_lock(&forks[left]);
  pthread_mutex_lock(&forks[right]);
  meals[(long)seat]++;
  pthread_mutex_unlock(&forks[right]);
  pthread_mutex_unlock(&forks[left]);
  return NULL;
}

int main(void) {
  run_crowd(SEATS, dine, dine, 0);
}
