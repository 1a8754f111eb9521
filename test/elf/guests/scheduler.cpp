// The C++ that a thread library might use.
#include <array>
#include <atomic>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace green {
enum class State : unsigned char { Ready, Running, Done = 250 };

struct Named {
  const char *label = "none";
  virtual ~Named() {}
};

struct Linked {
  Linked *next = nullptr;
  int id = -1;
};

class Thread : public Named, public Linked {
 public:
  static int created;
  int id = 5;
  State state = State::Done;
  bool detached : 1;
  Thread() : detached(true) { created++; }
};
int Thread::created = 3;

template <typename T, int N> struct Pool {
  static T spare;
  T slots[N];
  __attribute__((noinline)) T take(int index) { return slots[index] + spare; }
};
template <typename T, int N> T Pool<T, N>::spare = 4;

class Scheduler {
 public:
  static Thread *current;
  static void yield();
  static void yield(int to);
  static Scheduler &instance();
  std::map<int, Thread *> threads;
};

Thread first;
Thread &boss = first;
Thread *Scheduler::current = &first;
Pool<long, 3> pool = {{1, 2, 3}};
std::atomic<int> ticks{6};
std::atomic<Thread *> last{&first};
std::array<int, 3> quanta = {{10, 20, 30}};
std::unique_ptr<Thread> owned;
std::shared_ptr<Thread> shared;
std::vector<Thread> all;
std::string title;

namespace {
volatile int hidden = 8;
}

Scheduler &Scheduler::instance() {
  static Scheduler only;
  return only;
}

__attribute__((noinline)) void Scheduler::yield() {
  current->id += hidden;
}

__attribute__((noinline)) void Scheduler::yield(int to) {
  current = instance().threads[to];
}
}  // namespace green

int main(int argc, char **) {
  using namespace green;
  owned.reset(new Thread);
  shared = std::make_shared<Thread>();
  all.resize(argc);
  Scheduler::yield();
  Scheduler::yield(argc);
  return pool.take(argc);
}
