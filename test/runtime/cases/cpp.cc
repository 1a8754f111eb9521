#undef _GNU_SOURCE
#include "cases.h"

#include <atomic>
#include <condition_variable>
#include <future>
#include <latch>
#include <memory>
#include <mutex>
#include <semaphore>
#include <stdexcept>
#include <string>
#include <thread>

#include <sys/resource.h>

CASE(the_standard_threads_of_cpp_work) {
  std::mutex mutex;
  std::condition_variable changed;
  int turn = 0;
  auto shared = std::make_shared<int>(1);
  auto play = [&](int side) {
    while (!turns_taken(40)) std::shared_ptr<int> copy = shared;
    for (int round = 0; round < 10; round++) {
      std::unique_lock<std::mutex> lock(mutex);
      changed.wait(lock, [&] { return turn % 2 == side; });
      turn++;
      changed.notify_all();
    }
  };
  std::thread one(play, 0), other(play, 1);
  one.join();
  other.join();
  EQUAL(turn, 20);
  EQUAL(shared.use_count(), 1);
  auto answer = std::async(std::launch::async, [] {
    std::this_thread::sleep_for(std::chrono::milliseconds(3));
    return 42;
  });
  EQUAL(answer.get(), 42);
}

THREAD(throws) {
  std::string own(1000, 'a' + (long)arg);
  while (!turns_taken(300)) {
    try {
      try {
        std::string guard = own;
        if (guard.substr(own.size() + (long)arg % 2).empty()) throw std::runtime_error(own);
      } catch (const std::out_of_range &) {
        throw std::runtime_error(own);
      } catch (...) {
        throw;
      }
    } catch (const std::runtime_error &error) {
      CHECK(own == error.what());
    }
  }
  return nullptr;
}

CASE(exceptions_survive_preemption) { run_threads(3, throws); }

THREAD(exits_with_an_object) {
  std::shared_ptr<int> copy = *static_cast<std::shared_ptr<int> *>(arg);
  pthread_exit((void *)5);
}

CASE(pthread_exit_runs_destructors) {
  auto shared = std::make_shared<int>(1);
  EQUAL(finish(start(exits_with_an_object, &shared)), 5);
  EQUAL(shared.use_count(), 1);
}

static std::atomic<int> constructed, destroyed;

struct Note {
  int uses = 0;
  Note() { constructed++; }
  ~Note() { destroyed += uses; }
};

THREAD(keeps_a_note) {
  thread_local Note note;
  note.uses++;
  usleep(1000);
  EQUAL(note.uses, 1);
  if (arg) pthread_exit(nullptr);
  return nullptr;
}

CASE(thread_local_objects_are_made_and_destroyed_per_thread) {
  run_threads(3, keeps_a_note);
  run_threads(3, keeps_a_note);
  CHECK(constructed == 6 && destroyed == 6);
}

CASE(an_exception_leaves_call_once_to_the_next_caller) {
  static std::once_flag flag;
  int calls = 0;
  auto attempt = [&] {
    try {
      std::call_once(flag, [&] {
        usleep(2000);
        if (++calls == 1) throw 1;
      });
    } catch (int) {}
  };
  std::thread one(attempt), other(attempt);
  one.join();
  other.join();
  attempt();
  EQUAL(calls, 2);
}

static int slow_static() {
  static int value = (usleep(100000), ++constructed);
  return value;
}

/* A waiter that stayed in the kernel would be woken by every tick, and be made to wait again. */
CASE(waits_that_are_built_on_futexes_sleep_until_they_are_woken) {
  std::promise<int> promise;
  std::atomic<int> flag{0};
  std::latch latch(1);
  std::binary_semaphore semaphore(0);
  std::future<int> future = promise.get_future();
  CHECK(future.wait_for(std::chrono::milliseconds(2)) == std::future_status::timeout);
  std::thread waiters[] = {
      std::thread([&] { EQUAL(future.get(), 5); }), std::thread([&] { flag.wait(0); }),
      std::thread([&] { latch.wait(); }),           std::thread([&] { semaphore.acquire(); }),
      std::thread([] { EQUAL(slow_static(), 1); }),
  };
  EQUAL(slow_static(), 1);
  usleep(20000);
  struct rusage before, after;
  getrusage(RUSAGE_SELF, &before);
  usleep(100000);
  getrusage(RUSAGE_SELF, &after);
  CHECK(after.ru_nvcsw - before.ru_nvcsw < 20);
  promise.set_value(5);
  flag = 1;
  flag.notify_all();
  latch.count_down();
  semaphore.release();
  for (std::thread &waiter : waiters) waiter.join();
}
