// One thread waits for a mutex inside an array of objects, and another for a future.
#include <array>
#include <future>
#include <mutex>
#include <thread>

namespace house {
struct Room {
  int guests;
  std::mutex door;
};
std::array<Room, 3> rooms;

void visit(int room) { rooms[room].door.lock(); }
} // namespace house

int main() {
  std::promise<void> never;
  house::visit(2);
  std::thread visitor(house::visit, 2);
  std::thread waiter([&] { never.get_future().wait(); });
  visitor.join();
}
