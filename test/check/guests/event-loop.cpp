// Fibers that main runs from a queue, with a switch in assembly and shared pointers to their TCBs.
// It is correct, unless argv[1] names one of the mistakes that is() asks for. Those that begin with "fine" are none.
#include <poll.h>
#include <unistd.h>

#include <cstring>
#include <list>
#include <memory>

extern "C" void switch_stacks(void **from, void *to);
asm(".text\n.balign 4096\nswitch_stacks: push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
    "mov %rsp, (%rdi); mov %rsi, %rsp\n"
    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; ret\n.balign 4096");

constexpr int STACK_WORDS = 4096, SAVED_WORDS = 6, TURNS = 40;

enum class Phase { New, Ready, Running, Parked, Done };

struct Fiber {
  Phase phase = Phase::New;
  void *sp = nullptr;
  std::unique_ptr<void *[]> stack;
  void (*body)();
};

static const char *variant = "";
static std::list<std::shared_ptr<Fiber>> all;
static std::list<Fiber *> queue;
static Fiber *current;
static void *loop_sp;

static bool is(const char *name) { return strcmp(variant, name) == 0; }

static void make_ready(Fiber *fiber) {
  fiber->phase = Phase::Ready;
  const bool jumps_queue = is("queues-second") && !queue.empty();
  queue.insert(jumps_queue ? std::next(queue.begin()) : queue.end(), fiber);
}

static void leave(Phase phase) {
  current->phase = phase;
  switch_stacks(&current->sp, loop_sp);
}

static void yield() { leave(Phase::Ready); }
static void receive() { leave(Phase::Parked); }

static void begin() {
  current->body();
  leave(Phase::Done);
}

static Fiber *create(void (*body)()) {
  const auto fiber = std::make_shared<Fiber>();
  fiber->body = body;
  fiber->stack.reset(new void *[STACK_WORDS]);
  fiber->stack[STACK_WORDS - 2] = reinterpret_cast<void *>(begin);
  fiber->sp = &fiber->stack[STACK_WORDS - 2 - SAVED_WORDS];
  all.push_back(fiber);
  return fiber.get();
}

static void enter(Fiber *fiber) {
  current = fiber;
  fiber->phase = Phase::Running;
  switch_stacks(&loop_sp, fiber->sp);
  current = nullptr;
}

static void resume(Fiber *fiber) { enter(fiber); }

static void count() {
  for (int turn = 0; turn < TURNS; turn++) yield();
}

static void wait_for_message() {
  for (int turn = 0; turn < 3; turn++) yield();
  receive();
}

static void run_queue() {
  while (!queue.empty()) {
    Fiber *fiber = queue.front();
    queue.pop_front();
    enter(fiber);
    if (fiber->phase == Phase::Ready) make_ready(fiber);
  }
}

int main(int argc, char **argv) {
  if (argc > 1) variant = argv[1];
  const bool waits = is("never-sends") || is("never-sends-and-pauses");
  for (int id = 0; id < 4; id++) {
    Fiber *fiber = create(waits ? wait_for_message : count);
    if (is("fine-as-generators")) fiber->phase = Phase::Ready;
    else if (id < 3 || !is("fine-with-one-started-late")) queue.push_back(fiber), fiber->phase = Phase::Ready;
  }
  run_queue();
  if (is("never-sends")) poll(nullptr, 0, -1);
  if (waits) pause();
  for (const auto &fiber : all) {
    while (fiber->phase != Phase::Done) resume(fiber.get());
  }
}
