/* A correct program that writes a file and reads it back. Two runs at once would disturb each other. */
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

#define LINES 40

static FILE *file;

static void *write_lines(void *unused) {
  for (int line = 0; line < LINES; line++) {
    fprintf(file, "%d\n", getpid());
    fflush(file);
  }
  return unused;
}

int main(int argc, char **argv) {
  pthread_t writer;
  file = fopen(argv[argc - 1], "w+");
  pthread_create(&writer, NULL, write_lines, NULL);
  write_lines(NULL);
  pthread_join(writer, NULL);
  rewind(file);
  for (int line = 0, pid; line < 2 * LINES; line++) assert(fscanf(file, "%d", &pid) == 1 && pid == getpid());
}
