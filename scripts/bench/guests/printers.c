/* Four threads print lines for argv[1] milliseconds. The number of lines goes to the file argv[2].
 * They count to argv[3] between two lines. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static long deadline, pause_steps;

static long milliseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void *print_lines(void *name) {
  long lines = 0;
  for (; lines % 16 != 0 || milliseconds() < deadline; lines++) {
    printf("%s: line %ld, at %.3f\n", (char *)name, lines, lines / 7.0);
    for (volatile long step = 0; step < pause_steps; step++) {}
  }
  return (void *)lines;
}

int main(int argc, char **argv) {
  if (argc < 4) return 2;
  pause_steps = atol(argv[3]);
  setvbuf(stdout, NULL, _IOLBF, 0); /* as on a terminal, under every client alike */
  deadline = milliseconds() + atol(argv[1]);
  char *names[] = {"north", "east", "south", "west"};
  pthread_t threads[4];
  for (int i = 0; i < 4; i++) pthread_create(&threads[i], NULL, print_lines, names[i]);
  long total = 0;
  for (int i = 0; i < 4; i++) {
    void *lines;
    pthread_join(threads[i], &lines);
    total += (long)lines;
  }
  return fprintf(fopen(argv[2], "w"), "work %ld\n", total) < 0;
}
