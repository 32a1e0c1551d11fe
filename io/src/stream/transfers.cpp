#include <algorithm>
#include <cerrno>
#include <climits>
#include <cofuture/io/detail/loop/descriptor.hpp>
#include <cofuture/io/detail/stream/transfers.hpp>

#include "loop/requests.hpp"

namespace cofuture::detail {
namespace {

bool is_kind(const Descriptor* descriptor, Descriptor::Kind kind) noexcept {
  return descriptor != nullptr && descriptor->kind() == kind;
}

Request receive_into(const Descriptor* from, MutableBuffer buffer) noexcept {
  return {.call = is_kind(from, Descriptor::Kind::socket) ? Call::receive : Call::read,
          .wait_first = is_kind(from, Descriptor::Kind::blocking),
          .data = buffer.data(),
          .size = buffer.size()};
}

Request send_from(ConstBuffer data) noexcept {
  return {.call = Call::send, .data = data.data(), .size = data.size()};
}

void skip(Request& request, std::size_t count) noexcept {
  request.data = static_cast<const std::byte*>(request.data) + count;
  request.size -= count;
}

/// Prepares a read, and fills it first from the bytes that were put back. Returns their count.
std::size_t begin_reading(Request& request, ReadState& state) noexcept {
  if (request.call == Call::receive) {
    request.wait_first = state.found_empty;
  }
  if (state.unread.empty()) [[likely]] {
    return 0;
  }
  return state.unread.take({memory_of(request), transfer_size(request)});
}

}  // namespace

Read::Read(Descriptor* from, MutableBuffer buffer, Access access) noexcept
    : IoAwaiter(from, access, receive_into(from, buffer)) {}

bool Read::try_finish() {
  if (!try_attach() || request.size == 0) {
    return true;
  }
  set_result(static_cast<int>(begin_reading(request, descriptor()->reading)));
  return result() > 0;
}

bool Read::advance() noexcept {
  descriptor()->reading.found_empty = request.wait_first;
  return false;
}

Peek::Peek(Descriptor* from, MutableBuffer buffer) noexcept
    : IoAwaiter(from, Access::exclusive_read,
                Request{.call = Call::receive_message, .flags = MSG_PEEK}),
      piece_{buffer.data(), std::min(buffer.size(), largest_transfer)} {}

bool Peek::try_finish() {
  if (!try_attach() || piece_.iov_len == 0) {
    return true;
  }
  message_.msg_iov = &piece_;
  message_.msg_iovlen = 1;
  request.data = &message_;
  set_result(
      static_cast<int>(descriptor()->reading.unread.peek({piece_.iov_base, piece_.iov_len})));
  return result() > 0;
}

ReadExact::ReadExact(Descriptor* from, MutableBuffer buffer) noexcept
    : IoAwaiter(from, Access::exclusive_read, receive_into(from, buffer)) {}

bool ReadExact::try_finish() {
  if (!try_attach()) {
    return true;
  }
  while (const std::size_t count = begin_reading(request, descriptor()->reading)) {
    filled_ += count;
    skip(request, count);
  }
  return request.size == 0;
}

bool ReadExact::advance() noexcept {
  descriptor()->reading.found_empty = request.wait_first;
  if (result() == 0) {
    set_result(-ENOMSG);
  }
  if (result() < 0) {
    return false;
  }
  filled_ += static_cast<std::size_t>(result());
  skip(request, static_cast<std::size_t>(result()));
  return request.size > 0;
}

void ReadExact::after_resume() {
  if (filled_ == 0 || result() == -ENOMSG) {
    return;
  }
  // The request goes back to the start of the buffer, so that the awaiter can be awaited again.
  const std::size_t count = std::exchange(filled_, 0);
  request.data = static_cast<const std::byte*>(request.data) - count;
  request.size += count;
  if (interrupted()) {
    descriptor()->reading.unread.put({request.data, count});
  }
}

std::string ReadExact::subject() const {
  std::string text = Operation::subject();
  if (result() == -ENOMSG) {
    text += " (the stream ended after " + std::to_string(filled_) + " of " +
            std::to_string(filled_ + request.size) + " bytes)";
  }
  return text;
}

Write::Write(Descriptor* to, ConstBuffer data) noexcept
    : IoAwaiter(to, Access::exclusive_write, send_from(data)) {}

WriteAll::WriteAll(Descriptor* to, ConstBuffer data) noexcept
    : IoAwaiter(to, Access::exclusive_write, send_from(data)) {}

bool WriteAll::advance() noexcept {
  if (result() == 0) {
    set_result(-EIO);  // Trying again would never end.
  }
  if (result() < 0) {
    return false;
  }
  skip(request, static_cast<std::size_t>(result()));
  return request.size > 0;
}

WriteVector::WriteVector(Descriptor* to, std::size_t expected_pieces)
    : IoAwaiter(to, Access::exclusive_write, Request{.call = Call::send_message}) {
  pieces_.reserve(expected_pieces);
}

void WriteVector::add(ConstBuffer piece) {
  while (!piece.empty()) {
    const std::size_t size = std::min(piece.size(), largest_transfer);
    pieces_.push_back({const_cast<std::byte*>(piece.data()), size});
    piece = piece.after(size);
  }
}

bool WriteVector::try_finish() { return !try_attach() || !point_at_unsent(); }

bool WriteVector::point_at_unsent() noexcept {
  message_.msg_iov = pieces_.data() + sent_;
  const std::size_t most_pieces = std::min<std::size_t>(pieces_.size() - sent_, IOV_MAX);
  request.size = 0;
  for (std::size_t bytes = 0; request.size < most_pieces && bytes < largest_transfer;) {
    bytes += message_.msg_iov[request.size++].iov_len;
  }
  message_.msg_iovlen = request.size;
  request.data = &message_;
  return request.size > 0;
}

// Drops the bytes that were sent from the pieces, and asks for another send if any are left.
bool WriteVector::advance() noexcept {
  if (result() == 0) {
    set_result(-EIO);
  }
  if (result() < 0) {
    return false;
  }
  for (auto left = static_cast<std::size_t>(result()); left > 0;) {
    iovec& piece = pieces_[sent_];
    const std::size_t count = std::min(left, piece.iov_len);
    piece = {static_cast<std::byte*>(piece.iov_base) + count, piece.iov_len - count};
    left -= count;
    sent_ += piece.iov_len == 0 ? 1 : 0;
  }
  return point_at_unsent();
}

}  // namespace cofuture::detail
