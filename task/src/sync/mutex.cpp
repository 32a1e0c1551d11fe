#include <cofuture/task/mutex.hpp>

namespace cofuture {

Mutex::~Mutex() {
  constexpr const char* waited_for = "a Mutex was destroyed while it had waiters";
  permits_.require_no_waiters(waited_for);
  if (permits_.available() == 0) {
    detail::fatal("a Mutex was destroyed while it was locked");
  }
  if (condition_waiters_ != 0) {
    detail::fatal(waited_for);
  }
}

}  // namespace cofuture
