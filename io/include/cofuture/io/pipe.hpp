#pragma once

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/descriptor_owner.hpp>
#include <cofuture/io/detail/stream/pipe_write.hpp>
#include <cofuture/io/detail/stream/transfers.hpp>
#include <cstddef>
#include <utility>

namespace cofuture {

/// The reading end of a pipe, or standard input. Reads follow the rules of SocketStreamBase, and
/// DescriptorOwner has close() and the like.
///
/// ```cpp
/// cofuture::Task<std::string> read_all_input() {
///   cofuture::PipeReader input = cofuture::standard_input();
///   cofuture::BufferedReader reader(input);
///   co_return co_await reader.read_to_end(1'000'000);
/// }
/// ```
class PipeReader : public DescriptorOwner {
 public:
  /// A closed reader.
  PipeReader() = default;

  /// Takes over a pipe's end, a terminal or the like, and makes it non-blocking and close-on-exec.
  /// If `fd` is not open for reading, this throws a std::system_error and the caller keeps `fd`.
  static PipeReader adopt(int fd);

  /// Reads into `buffer` and yields the count, like SocketStreamBase::read().
  detail::Read read(MutableBuffer buffer) noexcept { return {descriptor(), buffer}; }

  /// Fills `buffer`, like SocketStreamBase::read_exact().
  detail::ReadExact read_exact(MutableBuffer buffer) noexcept { return {descriptor(), buffer}; }

 private:
  friend struct Pipe;
  friend PipeReader standard_input();

  explicit PipeReader(detail::Descriptor::Owner owner) noexcept
      : DescriptorOwner(std::move(owner)) {}
};

/// The writing end of a pipe, or standard output or error. Writes follow the rules of
/// SocketStreamBase. Once the reader has gone, a write fails with `broken_pipe` and raises no
/// SIGPIPE.
///
/// ```cpp
/// cofuture::Task<> greet() {
///   cofuture::PipeWriter output = cofuture::standard_output();
///   co_await output.write_all("hello\n");
/// }
/// ```
class PipeWriter : public DescriptorOwner {
 public:
  /// A closed writer.
  PipeWriter() = default;

  /// Like PipeReader::adopt(), for a descriptor that is open for writing.
  static PipeWriter adopt(int fd);

  /// Writes the start of `data` and yields the count, like SocketStreamBase::write().
  detail::PipeWrite<std::size_t> write(ConstBuffer data) noexcept { return {descriptor(), data}; }

  /// Writes all of `data`, like SocketStreamBase::write_all().
  detail::PipeWrite<void> write_all(ConstBuffer data) noexcept { return {descriptor(), data}; }

 private:
  friend struct Pipe;
  friend PipeWriter standard_output();
  friend PipeWriter standard_error();

  explicit PipeWriter(detail::Descriptor::Owner owner) noexcept
      : DescriptorOwner(std::move(owner)) {}
};

/// Both ends of a pipe.
///
/// ```cpp
/// cofuture::Task<> send_to_self() {
///   cofuture::Pipe pipe = cofuture::Pipe::open();
///   co_await pipe.writer.write_all("ping");
///   std::array<char, 4> received;
///   co_await pipe.reader.read_exact(received);
/// }
/// ```
struct Pipe {
  /// Makes a pipe whose ends are both non-blocking. Any thread may call this. For a child process,
  /// make the pipe with pipe2() instead, and adopt only your own end.
  static Pipe open();

  PipeReader reader;  ///< Gives the bytes that were written to `writer`.
  PipeWriter writer;  ///< Closing this end gives `reader` the end of the stream.
};

/// Opens standard input, whether it is a pipe, a terminal, a socket or a file. Each call gives a
/// new descriptor. The process's own descriptor keeps its flags, and stays open when the new one
/// closes. The buffers of stdio and iostreams are bypassed. Any thread may call this.
PipeReader standard_input();

/// Opens standard output. The rules are those of standard_input().
PipeWriter standard_output();

/// Opens standard error. The rules are those of standard_input().
PipeWriter standard_error();

}  // namespace cofuture
