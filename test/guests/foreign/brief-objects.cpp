// Two of the three threads end without a switch, and each function lies inside a std::function.
#include <cstdio>
#include <deque>
#include <functional>
#include <memory>
#include <ucontext.h>
#include <vector>

struct Fiber {
  std::function<void()> body;
  ucontext_t context;
  std::vector<char> stack = std::vector<char>(65536);
  bool is_over = false;
};

static std::deque<std::shared_ptr<Fiber>> ready;
static std::shared_ptr<Fiber> current;
static ucontext_t loop;

static Fiber &self() { return *current; }

static void entry() {
  self().body();
  self().is_over = true;
}

static void spawn(std::function<void()> body) {
  auto fiber = std::make_shared<Fiber>();
  fiber->body = body;
  getcontext(&fiber->context);
  fiber->context.uc_stack = {fiber->stack.data(), 0, fiber->stack.size()};
  fiber->context.uc_link = &loop;
  makecontext(&fiber->context, entry, 0);
  ready.push_back(fiber);
}

static void greet() { std::puts("greet"); }

static void linger() {
  for (int round = 0; round < 3; round++) swapcontext(&current->context, &loop);
}

static void wave(int times) { std::printf("wave %d\n", times); }

int main() {
  spawn(greet);
  spawn(linger);
  spawn(std::bind(wave, 2));
  while (!ready.empty()) {
    current = ready.front();
    ready.pop_front();
    swapcontext(&loop, &current->context);
    if (!current->is_over) ready.push_back(current);
    current = nullptr;
  }
}
