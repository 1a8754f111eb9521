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

// These two end before any stop can show their stacks.
static void taster(int bites) { turns = turns + bites; }

struct Oven {
  void heat() { turns = turns + 1; }
};

int main() {
  Oven oven;
  std::thread first(miller, 3), second(baker), third(taster, 1), fourth(&Oven::heat, &oven);
  first.join();
  second.join();
  third.join();
  fourth.join();
}
