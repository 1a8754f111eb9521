/* Arguments and locals of many kinds, in functions that an optimiser inlines, splits up and folds. */
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>

enum colour { RED, GREEN, BLUE };
struct point {
  long x, y;
};
struct job {
  int id;
  unsigned urgent : 1, level : 5;
  enum colour colour;
  struct point at;
  struct job *next;
  const char *name;
};

volatile long sink;
int table[4] = {2, 3, 5, 7};

__attribute__((noinline)) void checkpoint(void) {
  __asm__ volatile("" ::: "memory", "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11");
}

static inline __attribute__((always_inline)) long square(long side) {
  long area = side * side;
  checkpoint();
  sink = area;
  return area + side;
}

static inline __attribute__((always_inline)) long norm(struct point point) {
  const int power = 2;
  return square(point.x) + square(point.y) + power;
}

__attribute__((noinline)) long measure(struct point point, double scale, int unused) {
  static int calls;
  float half = scale / 2;
  calls++;
  sink = half;
  long total = norm(point);
  for (short step = -2; step < 0; step++) {
    long total = step * sink;
    checkpoint();
    sink += total + calls;
  }
  return total * scale;
}

__attribute__((noinline)) long work(void *arg, int count) {
  struct job *job = arg;
  int squares[count];
  char letter = 'a' + count;
  bool is_last = job->next == NULL;
  for (int i = 0; i < count; i++) squares[i] = i * i;
  __asm__ volatile("" : : "r"(squares) : "memory");
  checkpoint();
  long result = measure(job->at, 1.5 * count, 77);
  sink = letter + is_last + squares[1];
  return result;
}

static void on_signal(int number) {
  checkpoint();
  sink = number;
}

int main(int argc, char **argv) {
  struct job second = {2, 0, 17, BLUE, {-5, 6}, NULL, "second"};
  struct job first = {1, 1, 9, GREEN, {3, 4 + argc}, &second, "first"};
  int answer = 42;
  int *pointer = &answer;
  signal(SIGUSR1, on_signal);
  raise(SIGUSR1);
  sink = work(&first, 2 + argc);
  __asm__ volatile("" : : "r"(pointer) : "memory");
  return puts(argv[0]) < 0;
}
