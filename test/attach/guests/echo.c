/* Has no timer, and spends its life in a blocking read, which must never fail. */
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

int main(void) {
#ifdef DEAF
  signal(SIGQUIT, SIG_IGN);
#endif
  puts("ready");
  for (char byte; read(0, &byte, 1) == 1;) printf("got %c\n", byte);
  return 3;
}
