/* State Threads, as a distribution ships it: stripped, and with a setjmp and longjmp of its own. */
#include "../turns.h"
#include <st.h>

static void *anna(void *unused) { TAKE_TURNS("anna", 4, st_usleep(0)); puts("anna"); return unused; }
static void *bert(void *unused) { TAKE_TURNS("bert", 6, st_usleep(0)); puts("bert"); return unused; }
static void *cleo(void *unused) { TAKE_TURNS("cleo", 2, st_usleep(0)); puts("cleo"); return unused; }

int main(void) {
  st_init();
  st_thread_t first = st_thread_create(anna, NULL, 1, 0), second = st_thread_create(bert, NULL, 1, 0);
  st_thread_join(first, NULL);
  st_thread_join(st_thread_create(cleo, NULL, 1, 0), NULL);
  st_thread_join(second, NULL);
}
