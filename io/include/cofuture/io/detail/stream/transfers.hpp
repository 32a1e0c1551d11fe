// The awaiters that read any stream, and that write to a socket. An awaiter that needs several
// system calls asks for the next one in advance(). So it needs no coroutine frame, and its waiter
// resumes only once.
#pragma once

#include <sys/socket.h>
#include <sys/uio.h>

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/detail/loop/io_awaiter.hpp>
#include <cstddef>
#include <vector>

namespace cofuture::detail {

/// Reads once, and yields the count.
class [[nodiscard("a read does nothing unless you co_await it")]] Read final
    : public IoAwaiter<Read, std::size_t> {
 public:
  /// A caller that already has the exclusive use for reading passes Access::shared.
  Read(Descriptor* from, MutableBuffer buffer, Access access = Access::exclusive_read) noexcept;
  const char* describe() const noexcept override { return "read"; }
  bool try_finish();

 private:
  bool advance() noexcept override;
};

/// Copies what a read of a socket would give, and leaves it there.
class [[nodiscard("a peek does nothing unless you co_await it")]] Peek final
    : public IoAwaiter<Peek, std::size_t> {
 public:
  Peek(Descriptor* from, MutableBuffer buffer) noexcept;
  const char* describe() const noexcept override { return "peek"; }
  bool try_finish();

 private:
  iovec piece_;
  msghdr message_{};
};

/// Reads until the buffer is full. After an interrupt, puts the bytes back for the next read.
class [[nodiscard("a read does nothing unless you co_await it")]] ReadExact final
    : public IoAwaiter<ReadExact, void> {
 public:
  ReadExact(Descriptor* from, MutableBuffer buffer) noexcept;
  const char* describe() const noexcept override { return "read_exact"; }
  bool try_finish();
  void after_resume();

 private:
  bool advance() noexcept override;
  std::string subject() const override;

  std::size_t filled_ = 0;
};

/// Sends once, and yields the count.
class [[nodiscard("a write does nothing unless you co_await it")]] Write final
    : public IoAwaiter<Write, std::size_t> {
 public:
  Write(Descriptor* to, ConstBuffer data) noexcept;
  const char* describe() const noexcept override { return "write"; }
  bool try_finish() { return !try_attach() || request.size == 0; }
};

/// Sends until the whole buffer has gone.
class [[nodiscard("a write does nothing unless you co_await it")]] WriteAll final
    : public IoAwaiter<WriteAll, void> {
 public:
  WriteAll(Descriptor* to, ConstBuffer data) noexcept;
  const char* describe() const noexcept override { return "write"; }
  bool try_finish() { return !try_attach() || request.size == 0; }

 private:
  bool advance() noexcept override;
};

/// Sends until several buffers have gone, with many buffers in each system call.
class [[nodiscard("a write does nothing unless you co_await it")]] WriteVector final
    : public IoAwaiter<WriteVector, void> {
 public:
  WriteVector(Descriptor* to, std::size_t expected_pieces);
  void add(ConstBuffer piece);
  const char* describe() const noexcept override { return "write"; }
  bool try_finish();

 private:
  bool advance() noexcept override;

  /// Points the request at the unsent pieces. Returns false if there are none.
  bool point_at_unsent() noexcept;

  std::vector<iovec> pieces_;  // No piece is empty.
  std::size_t sent_ = 0;       // How many pieces have been sent in full.
  msghdr message_{};
};

}  // namespace cofuture::detail
