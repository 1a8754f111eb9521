// A lost update on the heap, behind the standard library's threads, atomics and clocks.
#include <atomic>
#include <cassert>
#include <chrono>
#include <memory>
#include <thread>

struct Account {
  std::atomic<long> balance{0};
};

static void pay(Account *account) {
#ifdef FIXED
  account->balance += 1;
#else
  long seen = account->balance;
  account->balance = seen + 1;
#endif
}

int main() {
  using namespace std::chrono;
  auto start = steady_clock::now();
  auto account = std::make_shared<Account>();
  std::thread one(pay, account.get()), other(pay, account.get());
  std::this_thread::sleep_for(hours(1));
  one.join();
  other.join();
  assert(duration_cast<minutes>(steady_clock::now() - start).count() == 60);
  assert(account->balance == 2);
}
