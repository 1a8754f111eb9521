#undef _GNU_SOURCE
#include "cases.h"

#include <condition_variable>
#include <future>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <string>
#include <thread>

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
