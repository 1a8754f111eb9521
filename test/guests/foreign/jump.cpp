// A thread library on siglongjmp: SIGPROF, a std::map of TCBs, and an id counted from 0 as a static member.
// It prints its own switches as "from>to".
#include <csetjmp>
#include <csignal>
#include <cstdio>
#include <map>
#include <sys/time.h>

namespace green {

struct Thread {
  sigjmp_buf env;
  bool done = false;
  alignas(16) char stack[32768];
};

struct Scheduler {
  static std::map<int, Thread *> table;
  static volatile int running, total;
  static void spawn(int id, void (*body)());
  static void reschedule(int);
  static void terminate();
};

std::map<int, Thread *> Scheduler::table;
volatile int Scheduler::running, Scheduler::total;
volatile int alive;
int history[10000][2];

sigset_t hold_ticks() {
  sigset_t tick, before;
  sigemptyset(&tick);
  sigaddset(&tick, SIGPROF);
  sigprocmask(SIG_BLOCK, &tick, &before);
  return before;
}

// glibc scrambles the pointers in a jmp_buf.
long scrambled(unsigned long address) {
  asm("xor %%fs:0x30, %0; rol $17, %0" : "+r"(address));
  return address;
}

void Scheduler::spawn(int id, void (*body)()) {
  Thread *thread = table[id] = new Thread();
  sigsetjmp(thread->env, 1);
  thread->env->__jmpbuf[6] = scrambled(reinterpret_cast<unsigned long>(thread->stack + sizeof thread->stack - 8));
  thread->env->__jmpbuf[7] = scrambled(reinterpret_cast<unsigned long>(body));
  sigaddset(&thread->env->__saved_mask, SIGPROF);
  alive = alive + 1;
}

void Scheduler::reschedule(int) {
  sigset_t before = hold_ticks();
  if (sigsetjmp(table[int(running)]->env, 1) == 0) {
    int next = running;
    do next = (next + 1) % table.size();
    while (table[next]->done);
    if (next != running) {
      history[total][0] = running;
      history[total][1] = next;
      total = total + 1;
    }
    running = next;
    siglongjmp(table[next]->env, 1);
  }
  sigprocmask(SIG_SETMASK, &before, nullptr);
}

void Scheduler::terminate() {
  hold_ticks();
  table[int(running)]->done = true;
  alive = alive - 1;
  reschedule(0);
}

template <int Switches> void count_until() {
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  while (Scheduler::total < Switches) {}
  Scheduler::terminate();
}

} // namespace green

int main() {
  using namespace green;
  Scheduler::table[0] = new Thread();
  Scheduler::spawn(1, count_until<9>);
  Scheduler::spawn(2, count_until<15>);
  Scheduler::spawn(3, count_until<20>);
  signal(SIGPROF, Scheduler::reschedule);
  itimerval timer = {{0, 5000}, {0, 5000}};
  setitimer(ITIMER_PROF, &timer, nullptr);
  while (alive > 0) {}
  hold_ticks();
  for (int i = 0; i < Scheduler::total; i++) printf("%d>%d\n", history[i][0], history[i][1]);
}
