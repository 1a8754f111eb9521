/* A thread with a wide name floods its output with escape sequences and bytes that are no text. */
#include <pthread.h>
#include <stdio.h>

static void *漢字(void *arg) {
  for (;;) fputs("\033[2J\033]0;seized\a\033[?1049l漢\tend\r\xff\n", stdout);
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, 漢字, NULL);
  return pthread_join(thread, NULL);
}
