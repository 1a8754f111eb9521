/* GNU Pth, as a distribution ships it. */
#include "../turns.h"
#include <pth.h>

static void *anna(void *unused) { TAKE_TURNS("anna", 4, pth_yield(NULL)); puts("anna"); return unused; }
static void *bert(void *unused) { TAKE_TURNS("bert", 6, pth_yield(NULL)); puts("bert"); return unused; }
static void *cleo(void *unused) { TAKE_TURNS("cleo", 2, pth_yield(NULL)); puts("cleo"); return unused; }

int main(void) {
  pth_init();
  pth_t first = pth_spawn(PTH_ATTR_DEFAULT, anna, NULL), second = pth_spawn(PTH_ATTR_DEFAULT, bert, NULL);
  pth_join(first, NULL);
  pth_join(pth_spawn(PTH_ATTR_DEFAULT, cleo, NULL), NULL);
  pth_join(second, NULL);
}
