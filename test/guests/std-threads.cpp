// Threads whose start routine is libstdc++'s, for ohmthread.
#include <sched.h>
#include <thread>

static volatile int turns;

static void miller(int rounds) {
  for (int round = 0; round < rounds; round++) turns = turns + 1, sched_yield();
}

static void baker() {
  for (int round = 0; round < 3; round++) turns = turns + 2, sched_yield();
}

int main() {
  std::thread first(miller, 3), second(baker);
  first.join();
  second.join();
}
