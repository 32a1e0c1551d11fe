#include <algorithm>
#include <cofuture/http/detail/buffer.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>

namespace cofuture::http::detail {

// Moves the bytes to the front if that is enough, and else to a block at least twice as large.
void Buffer::make_room(std::size_t size) {
  constexpr std::size_t smallest = 256;
  const std::string_view bytes = text();
  if (bytes.size() + size <= capacity_) {
    std::memmove(memory_, bytes.data(), bytes.size());
    begin_ = 0;
    end_ = bytes.size();
    return;
  }
  const std::size_t capacity = std::max({smallest, 2 * capacity_, bytes.size() + size});
  Buffer larger;
  larger.memory_ = static_cast<char*>(cofuture::detail::thread_state().frames.allocate(capacity));
  larger.capacity_ = capacity;
  larger.append_in_room(bytes);
  swap(larger);
}

void Buffer::free_memory() noexcept {
  cofuture::detail::thread_state().frames.deallocate(memory_, capacity_);
  memory_ = nullptr;
  begin_ = end_ = capacity_ = 0;
}

}  // namespace cofuture::http::detail
