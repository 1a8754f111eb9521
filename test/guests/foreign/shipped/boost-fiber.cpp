// Boost.Fiber, as a distribution ships it. The switch is assembly in libboost_context.
#include "../turns.h"
#include <boost/fiber/fiber.hpp>
#include <boost/fiber/operations.hpp>

static void anna() { TAKE_TURNS("anna", 4, boost::this_fiber::yield()); puts("anna"); }
static void bert() { TAKE_TURNS("bert", 6, boost::this_fiber::yield()); puts("bert"); }
static void cleo() { TAKE_TURNS("cleo", 2, boost::this_fiber::yield()); puts("cleo"); }

int main() {
  boost::fibers::fiber first(anna), second(bert);
  first.join();
  boost::fibers::fiber(cleo).join();
  second.join();
}
