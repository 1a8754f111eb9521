/* Reads its input: before there are threads, and then in one thread while another goes on. */
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

static void *nap(void *arg) {
  for (;;) usleep(20000);
  return arg;
}

int main(void) {
  char line[80];
  int number = 0;
  printf("A number? ");
  fflush(stdout);
  if (fgets(line, sizeof line, stdin)) sscanf(line, "%d", &number);
  printf("Twice that is %d.\n", 2 * number);
  pthread_t thread;
  pthread_create(&thread, NULL, nap, NULL);
  while (fgets(line, sizeof line, stdin)) printf("Heard %s", line);
  return number;
}
