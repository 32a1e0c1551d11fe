#pragma once

// The sockets, pipes and files on which the I/O rows of the interrupt table wait. The far ends
// are driven by plain system calls, so that they race with the interrupt as closely as they can.

#include <poll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cofuture/cofuture.hpp>
#include <concepts>
#include <csignal>
#include <cstddef>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>
#include <system_error>
#include <tuple>

#include "runtime/interrupt/trial.hpp"

namespace support {

inline void await_readable(int fd) {
  pollfd entry{.fd = fd, .events = POLLIN, .revents = 0};
  while (::poll(&entry, 1, -1) < 0 && errno == EINTR) {
  }
}

inline void put(int fd, std::string_view bytes) {
  if (::write(fd, bytes.data(), bytes.size()) != std::ssize(bytes)) {
    throw std::system_error(errno, std::generic_category(), "write");
  }
}

/// Reads until it has `count` bytes or the stream ends, and returns how many it has.
inline std::size_t drain(int fd, std::size_t count) {
  std::string block(std::size_t{64} * 1024, '\0');
  std::size_t total = 0;
  while (total < count) {
    await_readable(fd);
    const ssize_t size = ::read(fd, block.data(), std::min(block.size(), count - total));
    if (size <= 0) {
      break;
    }
    total += static_cast<std::size_t>(size);
  }
  return total;
}

struct Tcp {
  using Stream = cofuture::TcpStream;
  using Reader = Stream;
  using Writer = Stream;

  auto address() const { return listener.local_address(); }

  static void join(cofuture::Runtime& runtime, Reader& reader, Writer& writer) {
    Tcp tcp;
    writer = runtime.block_on(cofuture::detail::as_task(Stream::connect(tcp.address())));
    reader = runtime.block_on(cofuture::detail::as_task(tcp.listener.accept()));
    writer.set_no_delay();
  }

  cofuture::TcpListener listener = cofuture::TcpListener::bind("127.0.0.1:0");
};

struct Unix {
  using Stream = cofuture::UnixStream;
  using Reader = Stream;
  using Writer = Stream;

  static std::string address() { return "@cofuture-interrupt-" + std::to_string(::getpid()); }

  static void join(cofuture::Runtime& /*runtime*/, Reader& reader, Writer& writer) {
    std::tie(reader, writer) = Stream::pair();
  }

  cofuture::UnixListener listener = cofuture::UnixListener::bind(address());
};

struct Piped {
  using Reader = cofuture::PipeReader;
  using Writer = cofuture::PipeWriter;

  static void join(cofuture::Runtime& /*runtime*/, Reader& reader, Writer& writer) {
    cofuture::Pipe pipe = cofuture::Pipe::open();
    reader = std::move(pipe.reader);
    writer = std::move(pipe.writer);
  }
};

template <class Kind>
concept Transport = requires { &Kind::join; };

/// A listener that is always ready for a connect.
template <Transport Kind>
struct Server : Source, Kind {
  void complete() override {}
  void keep(typename Kind::Stream kept) { stream = std::move(kept); }
  bool intact(bool delivered) override { return stream.is_open() == delivered; }

  typename Kind::Stream stream;
};

/// A listener to which complete() connects once.
template <Transport Kind>
struct Backlog final : Server<Kind> {
  explicit Backlog(const Source::Setup& setup) : runtime(setup.runtime) {}

  void complete() override {
    auto connect = Kind::Stream::connect(this->address());
    client = runtime.block_on(cofuture::detail::as_task(std::move(connect)));
  }
  bool intact(bool delivered) override {
    if (!delivered) {
      this->stream = runtime.block_on(cofuture::detail::as_task(this->listener.accept()));
    }
    return this->stream.is_open();
  }

  cofuture::Runtime& runtime;
  typename Kind::Stream client;
};

/// An idle server, which complete() tells to stop.
struct Service final : Source, Tcp {
  Service() { throws_inside = true; }

  static cofuture::Task<> ignore(cofuture::TcpStream /*peer*/) { co_return; }

  void complete() override { stop.request_stop(); }
  bool intact(bool delivered) override { return !delivered || !listener.is_open(); }

  std::stop_source stop;
};

/// A stream on which complete() sends two bytes, and which it then ends.
template <Transport Kind>
struct Input : Source {
  static constexpr std::string_view message = "a\n";

  explicit Input(const Setup& setup) : runtime(setup.runtime) { Kind::join(runtime, near, far); }

  void complete() override {
    put(far.native_handle(), message.substr(sent));
    far.close();
  }
  bool intact(bool delivered) override {
    return delivered ? buffer == message && rest().empty() : rest() == message;
  }

  /// Sends the first byte ahead, so that a call which needs both bytes waits with one in hand.
  void split() {
    put(far.native_handle(), message.substr(0, ++sent));
    await_readable(near.native_handle());
  }

  std::string rest() { return runtime.block_on(reader.read_to_end(message.size())); }

  cofuture::Runtime& runtime;
  typename Kind::Reader near;
  typename Kind::Writer far;
  cofuture::BufferedReader reader{near};
  std::string buffer = "??";
  std::size_t sent = 0;
};

template <Transport Kind>
struct SplitInput : Input<Kind> {
  explicit SplitInput(const Source::Setup& setup) : Input<Kind>(setup) { this->split(); }
};

using Buffered = Input<Tcp>;

/// The source for calls that yield what they read.
struct Record final : SplitInput<Tcp> {
  using SplitInput::SplitInput;

  void keep(const std::optional<std::string>& record) {
    buffer = record == "a" ? message : record.value_or("");
  }
};

/// The source for calls that leave what they read in the reader.
struct Peeked final : Buffered {
  using Input::Input;

  bool intact(bool /*delivered*/) override { return rest() == message; }
};

struct Copied final : SplitInput<Tcp> {
  struct Sink {
    cofuture::Task<std::size_t> write(cofuture::ConstBuffer data) {
      bytes.append(reinterpret_cast<const char*>(data.data()), data.size());
      co_return data.size();
    }

    std::string bytes;
  };

  using SplitInput::SplitInput;

  bool intact(bool delivered) override {
    return sink.bytes + rest() == message && (!delivered || sink.bytes == message);
  }

  Sink sink;
};

/// A stream that is full until complete() drains it. The awaitable writes `Written` bytes.
template <Transport Kind, std::size_t Written = 1>
struct Output final : Source {
  explicit Output(const Setup& setup) {
    Kind::join(setup.runtime, far, near);
    // The second limit is far below what is then queued, so that a late acknowledgement from TCP
    // makes no room. A pipe refuses the option, and does not need it.
    const std::string block(4096, '.');
    const int fd = near.native_handle();
    for (const int limit : {200'000, 4096}) {
      ::setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &limit, sizeof limit);
      for (ssize_t count = 0; (count = ::write(fd, block.data(), block.size())) > 0;) {
        filled += static_cast<std::size_t>(count);
      }
    }
  }

  void complete() override { drained = drain(far.native_handle(), filled); }
  bool intact(bool delivered) override {
    near.close();
    return drained == filled && drain(far.native_handle(), 2) == (delivered ? Written : 0);
  }

  typename Kind::Writer near;
  typename Kind::Reader far;
  std::size_t filled = 0;
  std::size_t drained = 0;
};

/// Two UDP sockets, of which complete() makes the far one send to the near one.
struct Datagrams : Source {
  Datagrams() {
    near.connect(far.local_address());
    far.connect(near.local_address());
  }

  void complete() override { put(far.native_handle(), "x"); }
  bool intact(bool delivered) override { return delivered ? buffer == "x" : next(near) == 'x'; }

  static char next(const cofuture::UdpSocket& socket) {
    char byte = 0;
    await_readable(socket.native_handle());
    return ::read(socket.native_handle(), &byte, 1) == 1 ? byte : '?';
  }

  cofuture::UdpSocket near = cofuture::UdpSocket::bind("127.0.0.1:0");
  cofuture::UdpSocket far = cofuture::UdpSocket::bind("127.0.0.1:0");
  std::string buffer = "?";
};

struct SentDatagram final : Datagrams {
  bool intact(bool delivered) override {
    put(near.native_handle(), ".");
    return next(far) == (delivered ? 'x' : '.');
  }
};

struct Signal final : Source {
  explicit Signal(const Setup& setup) : runtime(setup.runtime) {}

  void complete() override { std::raise(SIGUSR1); }
  void keep(int number) { caught = number; }
  bool intact(bool delivered) override {
    return (delivered ? caught : runtime.block_on(signals.wait())) == SIGUSR1;
  }

  cofuture::Runtime& runtime;
  cofuture::SignalSet signals{SIGUSR1};
  int caught = 0;
};

/// A file in memory that holds "a". A call that is delivered leaves it at `Position`, and leaves
/// `Byte` both in the buffer and in the file if that is not 0.
template <off_t Position, char Byte>
struct Disk final : Source {
  explicit Disk(const Setup& setup) {
    put(fd, "a");
    file = setup.runtime.block_on(cofuture::File::open(path, cofuture::OpenMode::read_write));
  }
  ~Disk() override { ::close(fd); }

  void complete() override {}
  bool intact(bool delivered) override {
    char stored = 0;
    return ::lseek(file.native_handle(), 0, SEEK_CUR) == (delivered ? Position : 0) &&
           ::pread(fd, &stored, 1, 0) == 1 &&
           (delivered && Byte != 0 ? stored == Byte && buffer[0] == Byte : stored == 'a');
  }

  int fd = ::memfd_create("interrupt", MFD_CLOEXEC);
  std::string path = "/proc/self/fd/" + std::to_string(fd);
  cofuture::File file;
  std::string buffer = "b";
};

}  // namespace support
