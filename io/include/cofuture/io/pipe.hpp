#pragma once

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/detail/handle.hpp>
#include <cofuture/io/detail/pipe_write.hpp>
#include <cofuture/io/detail/transfers.hpp>
#include <cstddef>
#include <utility>

namespace cofuture {

/// The reading end of a pipe, or standard input. It reads as a socket does: see
/// detail/socket_stream.hpp, and detail/handle.hpp for close, is_open, native_handle and release.
class PipeReader : public detail::Handle {
 public:
  /// A closed reader.
  PipeReader() = default;

  /// Takes over a pipe's end, a terminal or the like, and makes it non-blocking and close-on-exec.
  /// One that is not open for reading is a std::system_error, and stays the caller's.
  static PipeReader adopt(int fd);

  detail::Read read(MutableBuffer buffer) noexcept { return {descriptor(), buffer}; }
  detail::ReadExact read_exact(MutableBuffer buffer) noexcept { return {descriptor(), buffer}; }

 private:
  friend struct Pipe;
  friend PipeReader standard_input();

  explicit PipeReader(detail::Descriptor::Owner owner) noexcept : Handle(std::move(owner)) {}
};

/// The writing end of a pipe, or standard output or error. It writes as a socket does. Once the
/// reader has gone it fails with `broken_pipe`, and raises no SIGPIPE.
class PipeWriter : public detail::Handle {
 public:
  /// A closed writer.
  PipeWriter() = default;

  /// As PipeReader::adopt(), for writing.
  static PipeWriter adopt(int fd);

  detail::PipeWrite<std::size_t> write(ConstBuffer data) noexcept { return {descriptor(), data}; }
  detail::PipeWrite<void> write_all(ConstBuffer data) noexcept { return {descriptor(), data}; }

 private:
  friend struct Pipe;
  friend PipeWriter standard_output();
  friend PipeWriter standard_error();

  explicit PipeWriter(detail::Descriptor::Owner owner) noexcept : Handle(std::move(owner)) {}
};

struct Pipe {
  /// Both ends are non-blocking. For a child process, make the pipe with pipe2() and adopt only
  /// your own end. From any thread.
  static Pipe open();

  PipeReader reader;
  PipeWriter writer;
};

/// Each call gives a descriptor of its own for that stream, be it a pipe, a terminal, a socket or a
/// file. The process's own keeps its flags, and stays open when this one closes. They bypass the
/// buffers of stdio and iostreams. From any thread.
PipeReader standard_input();
PipeWriter standard_output();
PipeWriter standard_error();

}  // namespace cofuture
