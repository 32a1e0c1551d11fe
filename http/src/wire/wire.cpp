#include "wire/wire.hpp"

#include <poll.h>

#include <cofuture/task/event.hpp>
#include <cofuture/task/shield.hpp>
#include <cofuture/task/timeout.hpp>
#include <cofuture/task/yield.hpp>
#include <stdexcept>

namespace cofuture::http::detail {

Task<> until_interrupted() {
  Event never_set;
  co_await pass_interrupt(never_set.wait());
}

Task<std::size_t> Wire::receive(Deadline limit) {
  return core::run_with_limit(limit, core::TimeLimit::Child::any_task, transport_->receive(input));
}

Task<std::size_t> Wire::send_some(std::string_view data) {
  return core::run_with_limit(stall_, core::TimeLimit::Child::any_task, transport_->send(data));
}

Task<> Wire::flush() {
  while (!output.empty()) {
    const std::size_t count = co_await pass_interrupt(send_some(output.text()));
    output.consume(count);
  }
  output.release();
}

// An interrupted write to a socket has written nothing, but one to TLS ends all writing. So with
// TLS, only the wait for room can be interrupted. One record then fits, and is written shielded.
Task<> Wire::flush_some_resumably() {
  constexpr std::size_t one_record = std::size_t{16} * 1024;
  std::size_t count = 0;
  if (transport_->is_encrypted()) {
    const core::SocketControl control = socket();
    if (!control.is_ready(POLLOUT)) {
      co_await pass_interrupt(timeout(stall_, control.until_ready(POLLOUT)));
    }
    count = co_await shield(send_some(output.text().substr(0, one_record)));
  } else {
    count = co_await pass_interrupt(send_some(output.text()));
  }
  output.consume(count);
  if (output.empty()) {
    output.release();
  }
}

// The start of large data is copied too, so that what is in `output` gets no packet of its own.
Task<> Wire::write(std::string_view data) {
  output.append(data.substr(0, largest_copy));
  if (data.size() <= largest_copy) {
    co_return;
  }
  co_await pass_interrupt(flush());
  for (data.remove_prefix(largest_copy); !data.empty();) {
    const std::size_t count = co_await pass_interrupt(send_some(data));
    data.remove_prefix(count);
  }
}

Task<> Wire::write(FilePart& part) {
  const core::SocketControl control = socket();
  while (part.size > 0) {
    std::size_t count = 0;
    if (!transport_->is_encrypted() && part.size > largest_copy) {
      co_await pass_interrupt(flush());
      count = co_await pass_interrupt(
          timeout(stall_, control.send_part(part.file, part.offset, part.size)));
    }
    if (count == 0) {
      count = co_await pass_interrupt(copy_from(part));
    }
    part.offset += count;
    part.size -= count;
    if (part.size > 0) {
      co_await pass_interrupt(flush());
      // A peer that keeps up would otherwise never make this task wait.
      co_await pass_interrupt(yield());
    }
  }
}

/// Reads the start of `part` into `output`, and yields the count.
Task<std::size_t> Wire::copy_from(FilePart& part) {
  constexpr std::uint64_t most = std::uint64_t{64} * 1024;
  const auto size = static_cast<std::size_t>(std::min(part.size, most));
  try {
    const std::size_t count =
        co_await pass_interrupt(part.file.read_at(output.room(size).first(size), part.offset));
    if (count == 0) {
      throw std::runtime_error("HTTP: a file became shorter while it was being sent");
    }
    output.commit(count);
    co_return count;
  } catch (const std::exception&) {
    throw SourceFailure{std::current_exception()};
  }
}

Task<> Wire::finish(Nanoseconds linger) {
  co_await pass_interrupt(flush());
  try {
    co_await pass_interrupt(transport_->finish(stall_, linger));
  } catch (const TimeoutError&) {
    // The peer keeps its side open. The kernel still delivers what we sent.
  }
}

}  // namespace cofuture::http::detail
