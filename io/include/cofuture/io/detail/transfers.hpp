// Reads of any stream, and writes to a socket. Those that take several calls repeat from the
// completion, so they need no coroutine frame and resume their waiter only once.
#pragma once

#include <sys/socket.h>
#include <sys/uio.h>

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/detail/io_awaiter.hpp>
#include <cstddef>
#include <vector>

namespace cofuture::detail {

class [[nodiscard("a read does nothing unless you co_await it")]] Read final
    : public IoAwaiter<Read, std::size_t> {
 public:
  /// A caller that holds the claim to read already passes Access::shared.
  Read(Descriptor* from, MutableBuffer buffer, Access access = Access::read) noexcept;
  const char* describe() const noexcept override { return "read"; }
  bool try_finish();

 private:
  bool advance() noexcept override;
};

class [[nodiscard("a read does nothing unless you co_await it")]] ReadExact final
    : public IoAwaiter<ReadExact, void> {
 public:
  ReadExact(Descriptor* from, MutableBuffer buffer) noexcept;
  const char* describe() const noexcept override { return "read_exact"; }
  bool try_finish();
  void conclude();

 private:
  bool advance() noexcept override;
  std::string subject() const override;

  std::size_t filled_ = 0;
};

class [[nodiscard("a write does nothing unless you co_await it")]] Write final
    : public IoAwaiter<Write, std::size_t> {
 public:
  Write(Descriptor* to, ConstBuffer data) noexcept;
  const char* describe() const noexcept override { return "write"; }
  bool try_finish() { return Operation::try_finish() || request.size == 0; }
};

class [[nodiscard("a write does nothing unless you co_await it")]] WriteAll final
    : public IoAwaiter<WriteAll, void> {
 public:
  WriteAll(Descriptor* to, ConstBuffer data) noexcept;
  const char* describe() const noexcept override { return "write"; }
  bool try_finish() { return Operation::try_finish() || request.size == 0; }

 private:
  bool advance() noexcept override;
};

class [[nodiscard("a write does nothing unless you co_await it")]] WriteVector final
    : public IoAwaiter<WriteVector, void> {
 public:
  WriteVector(Descriptor* to, std::size_t expected_pieces);
  void add(ConstBuffer piece);
  const char* describe() const noexcept override { return "write"; }
  bool try_finish();

 private:
  bool advance() noexcept override;

  /// Points the request at what is left. Returns false if nothing is.
  bool aim() noexcept;

  std::vector<iovec> pieces_;  // None is empty.
  std::size_t sent_ = 0;       // Whole pieces.
  msghdr message_{};
};

}  // namespace cofuture::detail
