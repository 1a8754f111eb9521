// Appending reads the other text's length and then its characters, each under its lock. In between, the text must be
// cleared, and not yet filled again.
#include <cassert>
#include <mutex>
#include <string>
#include <thread>

class Text {
  std::recursive_mutex lock;
  std::string characters;
  using Guard = std::lock_guard<std::recursive_mutex>;

public:
  size_t length() {
    Guard guard(lock);
    return characters.size();
  }
  std::string start(size_t count) {
    Guard guard(lock);
    assert(count <= characters.size());
    return characters.substr(0, count);
  }
  void clear() {
    Guard guard(lock);
    characters.clear();
  }
  void append(const std::string &more) {
    Guard guard(lock);
    characters += more;
  }
  void append(Text &other) {
#ifdef FIXED
    Guard guard(other.lock);
#endif
    append(other.start(other.length()));
  }
};

int main() {
  Text shared, copy;
  shared.append("abc");
  std::thread editor([&] {
    shared.clear();
    shared.append("abc");
  });
  copy.append(shared);
  editor.join();
}
