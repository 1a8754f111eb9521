/* Two threads that sort arrays in global memory, where every access is a step of the virtual clock. */
#include <pthread.h>

#define LENGTH 6000

static int numbers[2][LENGTH];

static void *sort(void *array) {
  int *at = array;
  for (int i = 0; i < LENGTH; i++) at[i] = i * 7919 % LENGTH;
  for (int end = LENGTH; end > 1; end--) {
    for (int i = 1; i < end; i++) {
      int left = at[i - 1];
      if (left > at[i]) at[i - 1] = at[i], at[i] = left;
    }
  }
  return NULL;
}

int main(void) {
  pthread_t threads[2];
  for (int i = 0; i < 2; i++) pthread_create(&threads[i], NULL, sort, numbers[i]);
  for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
}
