// A work-stealing deque whose owner takes the lock only near the last task. A thief reads the tail before it has
// claimed the head, so the two can both get one task.
#include <atomic>
#include <cassert>
#include <thread>
#include <vector>

class SpinLock {
  std::atomic<bool> taken{false};

public:
  void lock() {
    while (taken.exchange(true)) std::this_thread::yield();
  }
  void unlock() { taken = false; }
};

class Deque {
  std::atomic<long> head{0}, tail{0};
  std::vector<int *> tasks = std::vector<int *>(16);
  SpinLock thieves;

public:
  void push(int *task) {
    tasks[tail] = task;
    tail = tail + 1;
  }

  int *pop() {
    long last = tail - 1;
    tail = last;
    if (head <= last) return tasks[last];
    tail = last + 1;
    thieves.lock();
    tail = last;
    int *task = head <= last ? tasks[last] : nullptr;
    if (!task) tail = last + 1;
    thieves.unlock();
    return task;
  }

  int *steal() {
    thieves.lock();
    long first = head;
#ifdef FIXED
    head = first + 1;
    bool has_task = first < tail;
#else
    bool has_task = first < tail;
    head = first + 1;
#endif
    int *task = has_task ? tasks[first] : nullptr;
    if (!task) head = first;
    thieves.unlock();
    return task;
  }
};

int main() {
  Deque deque;
  int runs[8] = {};
  auto run = [](int *task) {
    if (task) ++*task;
  };
  std::vector<std::thread> thieves;
  for (int i = 0; i < 2; i++) {
    thieves.emplace_back([&] {
      for (int attempt = 0; attempt < 2; attempt++) run(deque.steal());
    });
  }
  for (int i = 0; i < 8; i += 2) {
    deque.push(&runs[i]);
    deque.push(&runs[i + 1]);
    run(deque.pop());
  }
  for (int i = 0; i < 4; i++) run(deque.pop());
  for (auto &thief : thieves) thief.join();
  while (int *task = deque.steal()) run(task);
  for (int count : runs) assert(count == 1);
}
