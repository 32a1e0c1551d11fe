// The process around the library: its end, its standard streams, its limits and its plugins.
#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cofuture/cofuture.hpp>
#include <cofuture/task/detail/base/keep_loaded.hpp>
#include <csignal>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "io/support/confinement.hpp"
#include "io/support/connections.hpp"
#include "io/support/own_loop.hpp"
#include "io/support/scratch.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using namespace std::chrono_literals;
using support::OwnLoop;

/// Puts something else in the place of a standard stream, or nothing, for a block.
class Redirect {
 public:
  Redirect(int standard, int replacement)
      : standard_(standard), saved_(::fcntl(standard, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)) {
    if (replacement < 0) {
      ::close(standard);
    } else {
      ::dup2(replacement, standard);
    }
  }
  Redirect(const Redirect&) = delete;
  Redirect& operator=(const Redirect&) = delete;
  ~Redirect() {
    ::dup2(saved_, standard_);
    ::close(saved_);
  }

 private:
  int standard_;
  int saved_;
};

std::error_code error_of(const std::function<void()>& action) {
  try {
    action();
    return {};
  } catch (const std::system_error& failure) {
    return failure.code();
  }
}

Task<TcpStream> dial(SocketAddress address) { co_return co_await TcpStream::connect(address); }

}  // namespace

// When a process ends, the kernel closes its descriptors at once, but its rings only later. Here
// the test closes the descriptor itself, while the loop still waits on it.
TEST_CASE("a pending wait does not keep an address once its descriptor is closed") {
  const std::string name = "@cofuture-process-" + std::to_string(::getpid());
  TcpListener tcp = TcpListener::bind("127.0.0.1:0");
  UnixListener local = UnixListener::bind(name);
  UdpSocket udp = UdpSocket::bind("127.0.0.1:0");
  UdpSocket other_udp = UdpSocket::bind("127.0.0.1:0");
  const std::array addresses{udp.local_address(), other_udp.local_address()};
  PipeReader reader = PipeReader::adopt(other_udp.release());
  const Pipe replacement = Pipe::open();
  std::string byte = "-";
  OwnLoop::run([&](OwnLoop& loop) {
    loop.begin(tcp.accept());
    loop.begin(wait_readable(tcp.native_handle()));
    loop.begin(local.accept());
    loop.begin(udp.receive(byte));
    loop.begin(reader.read(byte));
    CHECK(loop.comes_to_rest());
    for (const int fd : {tcp.native_handle(), local.native_handle(), udp.native_handle(),
                         reader.native_handle()}) {
      REQUIRE(::dup2(replacement.reader.native_handle(), fd) == fd);
    }
    CHECK_NOTHROW(TcpListener::bind(tcp.local_address()));
    CHECK_NOTHROW(UnixListener::bind(name));
    CHECK_NOTHROW(UdpSocket::bind(addresses[0]));
    CHECK_NOTHROW(UdpSocket::bind(addresses[1]));
  });
}

TEST_CASE("closed standard streams stay closed, whatever the library opens") {
  const unsigned closed = GENERATE(range(1U, 8U));  // One bit for each stream.
  const support::ScratchFolder folder;
  const std::string path = folder.put("file", "text");
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  const support::Peer caller(listener.local_address());
  Runtime runtime({.workers = 1});
  const std::function<void()> opens[] = {[] { standard_input(); }, [] { standard_output(); },
                                         [] { standard_error(); }};
  // Each keeps what it made, so that a number that it had taken would still be in use.
  const auto keep = [](auto made) { return std::make_shared<decltype(made)>(std::move(made)); };
  const std::function<std::shared_ptr<void>()> makers[] = {
      [] { return std::make_shared<Runtime>(RuntimeOptions{.workers = 2}); },
      [&] { return keep(TcpListener::bind("127.0.0.1:0")); },
      [&] { return keep(runtime.block_on(support::accept_one(listener))); },
      [&] { return keep(runtime.block_on(dial(listener.local_address()))); },
      [&] { return keep(runtime.block_on(File::open(path, OpenMode::read_write))); },
      [&] { return keep(UdpSocket::bind("127.0.0.1:0")); },
      [&] { return keep(UnixStream::pair()); },
      [&] { return keep(Pipe::open()); },
      [&] { return keep(SignalSet{SIGUSR1}); },
  };
  for (std::size_t maker = 0; maker < std::size(makers); ++maker) {
    std::vector<std::error_code> errors;
    {  // Nothing is reported in here, where a report would be lost.
      std::array<std::optional<Redirect>, 3> redirects;
      for (unsigned fd = 0; fd < 3; ++fd) {
        if ((closed >> fd & 1U) != 0) {
          redirects.at(fd).emplace(static_cast<int>(fd), -1);
        }
      }
      const std::shared_ptr<void> made = makers[maker]();
      for (unsigned fd = 0; fd < 3; ++fd) {
        if (redirects.at(fd)) {
          errors.push_back(error_of(opens[fd]));
          const bool written = ::write(static_cast<int>(fd), "8 bytes.", 8) >= 0;
          errors.emplace_back(written ? 0 : errno, std::system_category());
        }
      }
    }
    CAPTURE(closed, maker);
    for (const std::error_code& error : errors) {
      CHECK(error == std::errc::bad_file_descriptor);
    }
  }
}

TEST_CASE("a write past the file size limit is an error and raises no signal") {
  CHECK(support::passes_in_child("[.fatal-size-limit]",
                                 [] { return std::signal(SIGXFSZ, SIG_DFL) != SIG_ERR; }));
}

TEST_CASE("writes past the file size limit, with SIGXFSZ fatal", "[.fatal-size-limit]") {
  const support::ScratchFolder folder;
  const std::string bytes = support::pattern(5000);
  Runtime runtime({.workers = 1});
  File file = runtime.block_on(File::open(folder.path("file"), OpenMode::write));
  const File log = runtime.block_on(File::open(folder.path("log"), OpenMode::write));
  PipeWriter output;
  {
    const Redirect to_log(STDOUT_FILENO, log.native_handle());
    output = standard_output();
  }
  rlimit before{};
  REQUIRE(::getrlimit(RLIMIT_FSIZE, &before) == 0);
  const rlimit small{1000, before.rlim_max};
  REQUIRE(::setrlimit(RLIMIT_FSIZE, &small) == 0);
  const std::array errors{
      error_of([&] { runtime.block_on(file.write_all(bytes)); }),
      error_of([&] { runtime.block_on(file.write_at(bytes, 2000)); }),
      error_of([&] { runtime.block_on([&]() -> Task<> { co_await output.write_all(bytes); }); })};
  ::setrlimit(RLIMIT_FSIZE, &before);  // Before a report goes to what may be a file.
  for (const std::error_code& error : errors) {
    CHECK(error == std::errc::file_too_large);
  }
  CHECK((folder.get("file") == bytes.substr(0, 1000)));
  CHECK((folder.get("log") == bytes.substr(0, 1000)));
}

TEST_CASE("opening a leased file waits for the lease, interruptibly") {
  const support::ScratchFolder folder;
  const std::string path = folder.put("file", "text");
  Runtime runtime({.workers = 1});
  SignalSet lease_breaks{SIGIO};
  const File holder = runtime.block_on(File::open(path));
  if (::fcntl(holder.native_handle(), F_SETLEASE, F_RDLCK) < 0) {
    WARN("this file system has no leases");
    return;
  }
  const auto opening = runtime.spawn(File::open(path, OpenMode::append));
  CHECK(runtime.block_on(lease_breaks.wait()) == SIGIO);
  CHECK_THROWS_AS(runtime.block_on(timeout(10ms, File::open(path, OpenMode::append))),
                  TimeoutError);
  CHECK_FALSE(opening.is_done());
  REQUIRE(::fcntl(holder.native_handle(), F_SETLEASE, F_UNLCK) == 0);
  CHECK(opening.get().is_open());
}

TEST_CASE("an error that every accept meets is thrown, not retried for ever") {
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  const support::Peer caller(listener.local_address());
  support::run_on_own_thread([&] {
    if (!support::refuse_calls({SYS_accept4}, EPROTO)) {
      WARN("this system has no seccomp filters");
      return;
    }
    OwnLoop::run([&](OwnLoop& loop) {
      CHECK(loop.finish(loop.begin(listener.accept())) == std::errc::protocol_error);
    });
  });
}

// A small part of the C library that nothing else loads stands in for a plugin with a lookup.
TEST_CASE("code that a lookup may still run survives dlclose") {
  constexpr const char* library = "libBrokenLocale.so.1";
  void* plugin = ::dlopen(library, RTLD_LAZY);
  if (plugin == nullptr) {
    WARN("this system has no " << library);
    return;
  }
  link_map* layout = nullptr;
  REQUIRE(::dlinfo(plugin, RTLD_DI_LINKMAP, static_cast<void*>(&layout)) == 0);
  detail::keep_loaded(layout->l_ld);
  REQUIRE(::dlclose(plugin) == 0);
  CHECK(::dlopen(library, RTLD_LAZY | RTLD_NOLOAD) != nullptr);
}
