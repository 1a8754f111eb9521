/* Has no timer, and spends its life in a blocking read, which must never fail. */
#include <stdio.h>
#include <unistd.h>

int main(void) {
  puts("ready");
  for (char byte; read(0, &byte, 1) == 1;) printf("got %c\n", byte);
  return 3;
}
