#pragma once

#include <cofuture/http/detail/body.hpp>
#include <cofuture/http/detail/buffer.hpp>
#include <cofuture/task/task.hpp>
#include <exception>
#include <string_view>

#include "wire/input.hpp"
#include "wire/transport.hpp"

namespace cofuture::http::detail {

/// The failure of a body's source, a generator or a file, as opposed to that of the connection.
struct SourceFailure {
  std::exception_ptr error;
};

/// Waits for ever. A helper in a when_any() ends with this, so that it never wins.
Task<> until_interrupted();

/// A connection: its transport, with a buffer for each direction. One task may use the input while
/// another uses the output. A write that makes no progress for the stall time is a TimeoutError.
class Wire {
 public:
  /// Larger data is sent from where it is, and not through `output`.
  static constexpr std::size_t largest_copy = std::size_t{32} * 1024;

  Wire(OwnedTransport transport, Nanoseconds stall) noexcept
      : transport_(std::move(transport)), stall_(stall) {}

  const Transport& transport() const noexcept { return *transport_; }
  core::SocketControl socket() const noexcept { return transport_->socket(); }

  /// Reads once into `input`, and yields the count, which is 0 at the end of the stream.
  Task<std::size_t> receive(Deadline limit);
  Task<std::size_t> receive_when_idle() { return transport_->receive_when_idle(input); }

  /// Sends all of `output`.
  Task<> flush();

  /// Sends a part of `output`, in such a way that sending can go on after an interrupt.
  Task<> flush_some_resumably();

  /// Sends `data` behind `output`. If it is small, it only joins `output`.
  Task<> write(std::string_view data);

  /// As write(), for a part of a file. A file that cannot be read is a SourceFailure.
  Task<> write(FilePart& part);

  /// Sends all of `output`, and closes the connection in order: see Transport::finish().
  Task<> finish(Nanoseconds linger);

  Input input;
  Buffer output;

 private:
  Task<std::size_t> send_some(std::string_view data);
  Task<std::size_t> copy_from(FilePart& part);

  OwnedTransport transport_;
  Nanoseconds stall_;
};

}  // namespace cofuture::http::detail
