// A library in C++ that switches by sigsetjmp and siglongjmp, on a timer of CPU time, with its TCBs on the heap and
// its stacks mapped. It is correct, unless argv[1] names one of the mistakes that is() asks for.
#include <csetjmp>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <sys/mman.h>
#include <sys/time.h>
#include <unistd.h>

namespace {

constexpr size_t stackBytes = 64 << 10;
const char *variant = "";
bool is(const char *name) { return std::strcmp(variant, name) == 0; }

enum class State { Ready, Running, Blocked, Terminated };

struct Thread {
  int id;
  volatile State state;
  Thread *next;
  char *stack;
  sigjmp_buf env;
};

Thread *volatile running;
volatile int turns;
int savesMask;

void mask(int how) {
  sigset_t all;
  sigfillset(&all);
  sigprocmask(how, &all, nullptr);
}

__attribute__((noinline)) void dispatch() {
  Thread *next = running->next;
  while (next->state == State::Terminated) next = next->next;
  if (running->state == State::Running) running->state = State::Ready;
  next->state = State::Running;
  running = next;
  turns = turns + 1;
  siglongjmp(next->env, 1);
}

void onTick(int) {
  if (sigsetjmp(running->env, savesMask) == 0) dispatch();
}

__attribute__((noinline)) void terminate() {
  mask(SIG_BLOCK);
  running->state = State::Terminated;
  if (is("unmaps-own-stack")) munmap(running->stack, stackBytes);
  dispatch();
}

void work() {
  if (savesMask) mask(SIG_UNBLOCK);
  while (turns < 7) {}
  if (running->id == 1 && is("blocks-everything")) mask(SIG_BLOCK);
  if (running->id == 1 && is("waits-in-kernel")) {
    itimerval longer = {{0, 200000}, {0, 200000}};
    setitimer(ITIMER_VIRTUAL, &longer, nullptr);
    pause();
  }
  if (is("misaligns")) std::printf("%f\n", turns / 2.0);
  for (int until = 10 + 4 * running->id; turns < until;) {}
  if (!is("returns")) terminate();
}

long mangled(long address) {
  if (!is("forgets-mangling")) __asm__("xor %%fs:0x30, %0; rol $17, %0" : "+r"(address));
  return address;
}

__attribute__((noinline)) void spawn(int id) {
  auto *thread = new Thread{id, State::Ready, running->next, nullptr, {}};
  thread->stack = static_cast<char *>(mmap(nullptr, stackBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  sigsetjmp(thread->env, savesMask);
  sigaddset(&thread->env->__saved_mask, SIGVTALRM);
  thread->env->__jmpbuf[6] = mangled(reinterpret_cast<long>(thread->stack + stackBytes - (is("misaligns") ? 16 : 8)));
  thread->env->__jmpbuf[7] = mangled(reinterpret_cast<long>(work));
  running->next = thread;
}

} // namespace

int main(int argc, char **argv) {
  if (argc > 1) variant = argv[1];
  savesMask = !is("forgets-mask");
  running = new Thread{0, State::Running, nullptr, nullptr, {}};
  running->next = running;
  for (int id = 2; id > 0; id--) spawn(id);
  struct sigaction action = {};
  action.sa_handler = onTick;
  sigaction(SIGVTALRM, &action, nullptr);
  itimerval timer = {{0, 4000}, {0, 4000}};
  setitimer(ITIMER_VIRTUAL, &timer, nullptr);
  while (turns < 26) {}
  _exit(0);
}
