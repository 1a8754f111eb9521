// A thread library that deletes a TCB when its thread ends, and hands out the id and the stack again. Ticks are
// SIGALRM with SA_NODEFER, and the TCBs are in a TABLE chosen by the test. It prints its own switches as "from>to".
//
// Each thread is entered through a wrapper. With BETWEEN, every switch passes through a context made afresh for it.
#include <csignal>
#include <cstdio>
#include <map>
#include <memory>
#include <sys/time.h>
#include <ucontext.h>
#include <unordered_map>
#include <vector>

enum class Mood { Ready, Parked };

struct Strand {
  Mood mood;
  ucontext_t context;
};

using std::map, std::shared_ptr, std::unique_ptr, std::unordered_map, std::vector;
const int SLOTS = 4;
TABLE strands;
volatile int active, logged;
bool is_live[SLOTS];
int history[10000][2];
const int STACK_BYTES = 65536;
alignas(16) char stacks[(SLOTS + 1) * STACK_BYTES];

sigset_t mask_ticks(int how) {
  sigset_t tick, before;
  sigemptyset(&tick);
  sigaddset(&tick, SIGALRM);
  sigprocmask(how, &tick, &before);
  return before;
}

void prepare(ucontext_t &context, int stack) {
  getcontext(&context);
  context.uc_stack = {stacks + stack * STACK_BYTES, 0, STACK_BYTES};
}

ucontext_t *pick() {
  int next = active;
  do next = (next + 1) % SLOTS;
  while (!is_live[next]);
  if (next != active) {
    history[logged][0] = active;
    history[logged][1] = next;
    logged = logged + 1;
  }
  active = next;
  return &strands[next]->context;
}

void hand_over(int) {
  sigset_t before = mask_ticks(SIG_BLOCK);
  ucontext_t *own = &strands[int(active)]->context;
#ifdef BETWEEN
  static ucontext_t between;
  prepare(between, SLOTS);
  makecontext(&between, [] { setcontext(pick()); }, 0);
  swapcontext(own, &between);
#else
  swapcontext(own, pick());
#endif
  sigprocmask(SIG_SETMASK, &before, nullptr);
}

void discard(int id) {
  is_live[id] = false;
  strands[id] = nullptr;
}

// Nothing in the names on its way out says that the thread ends.
void shell(void (*body)()) {
  mask_ticks(SIG_UNBLOCK);
  body();
  mask_ticks(SIG_BLOCK);
  discard(active);
  setcontext(pick());
}

template <typename Element> void make_room(vector<Element> &table) { table.resize(SLOTS); }
template <typename Table> void make_room(Table &) {}

void spawn(int id, void (*body)()) {
  sigset_t before = mask_ticks(SIG_BLOCK);
  make_room(strands);
  strands[id] = std::remove_reference_t<decltype(strands[id])>(new Strand());
  prepare(strands[id]->context, id);
  makecontext(&strands[id]->context, reinterpret_cast<void (*)()>(shell), 1, body);
  is_live[id] = true;
  sigprocmask(SIG_SETMASK, &before, nullptr);
}

void wait_for(int switches) {
  while (logged < switches) {}
}

void elder() { wait_for(7); }
void heir() { wait_for(20); }
void victim() { wait_for(10000); }

int main() {
  spawn(0, nullptr);
  spawn(1, elder);
  spawn(2, victim);
  struct sigaction action = {};
  action.sa_handler = hand_over;
  action.sa_flags = SA_NODEFER;
  sigaction(SIGALRM, &action, nullptr);
  itimerval timer = {{0, 10000}, {0, 10000}};
  setitimer(ITIMER_REAL, &timer, nullptr);
  while (const_cast<volatile bool &>(is_live[1])) {}
  mask_ticks(SIG_BLOCK);
  discard(2);
  mask_ticks(SIG_UNBLOCK);
  spawn(1, heir);
  while (const_cast<volatile bool &>(is_live[1])) {}
  mask_ticks(SIG_BLOCK);
  for (int i = 0; i < logged; i++) printf("%d>%d\n", history[i][0], history[i][1]);
}
