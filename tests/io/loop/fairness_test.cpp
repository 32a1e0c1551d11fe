// No accept waits longer than it has to, and no transfer holds up a worker's other I/O.
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <atomic>
#include <cofuture/cofuture.hpp>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "io/support/connections.hpp"
#include "io/support/own_loop.hpp"
#include "io/support/scratch.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using support::OwnLoop;
using support::Peer;

constexpr std::size_t mebibyte = std::size_t{1} << 20U;

/// A busy neighbour. Each round is one trip through its worker's queue.
Task<> count_rounds(std::atomic<int>& rounds) {
  for (;;) {
    ++rounds;
    co_await yield();
  }
}

/// How many bytes the calling thread has copied to and from memory that it had not touched before.
std::size_t bytes_faulted_in() {
  rusage usage{};
  ::getrusage(RUSAGE_THREAD, &usage);
  return static_cast<std::size_t>(usage.ru_minflt * ::sysconf(_SC_PAGESIZE));
}

/// Memory whose pages each cause a fault on the thread that first uses them.
class FreshMemory {
 public:
  explicit FreshMemory(std::size_t size)
      : bytes_(::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
               size) {
    REQUIRE(bytes_.data() != MAP_FAILED);
    ::madvise(bytes_.data(), size, MADV_NOHUGEPAGE);
  }
  FreshMemory(const FreshMemory&) = delete;
  FreshMemory& operator=(const FreshMemory&) = delete;
  ~FreshMemory() { ::munmap(bytes_.data(), bytes_.size()); }

  MutableBuffer bytes() const noexcept { return bytes_; }

 private:
  MutableBuffer bytes_;
};

}  // namespace

TEST_CASE("an accept takes a waiting client without a pass of the loop") {
  TcpListener tcp = TcpListener::bind("127.0.0.1:0");
  const Peer caller(tcp.local_address());
  const std::string name = "@cofuture-fairness-" + std::to_string(::getpid());
  UnixListener local = UnixListener::bind(name);
  const UnixStream local_caller = Runtime({.workers = 1}).block_on(UnixStream::connect(name));
  OwnLoop::run([&](OwnLoop& loop) {
    CHECK_FALSE(loop.finish(loop.begin(wait_readable(tcp.native_handle()))));
    for (const auto& outcome : {loop.begin(tcp.accept()), loop.begin(local.accept())}) {
      CHECK(outcome->ended);
      CHECK_FALSE(outcome->error);
    }
  });
}

TEST_CASE("serve admits a backlog in a few rounds of a busy worker") {
  constexpr int clients = 100;
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  std::vector<Peer> callers;
  while (callers.size() < clients) {
    callers.emplace_back(listener.local_address());
  }
  std::atomic<int> rounds = 0;
  std::vector<int> admitted_in;  // The round of each client. Only the one worker touches it.
  const Promise<int> rounds_taken;
  const auto admit = [&](TcpStream /*peer*/) -> Task<> {
    admitted_in.push_back(rounds);
    if (admitted_in.size() == clients) {
      rounds_taken.set_value(admitted_in.back() - admitted_in.front());
    }
    co_return;
  };
  Runtime runtime({.workers = 1});
  runtime.spawn(
      [&]() -> Task<> { co_await when_all(count_rounds(rounds), serve(listener, admit)); });
  CHECK(rounds_taken.future().get() < clients / 4);
  runtime.shutdown_now();
}

TEST_CASE("a client that arrives as one accept is cancelled goes to another") {
  const bool cancels_older = GENERATE(false, true);
  TcpListener kept = TcpListener::bind("127.0.0.1:0");
  TcpListener cancelled = TcpListener::adopt(::dup(kept.native_handle()));
  OwnLoop::run([&](OwnLoop& loop) {
    const auto older = loop.begin((cancels_older ? cancelled : kept).accept());
    loop.run_pass();
    const auto newer = loop.begin((cancels_older ? kept : cancelled).accept());
    loop.run_pass();
    // From another thread, so that this one stays out of the kernel until the cancel is due.
    std::optional<Peer> caller;
    std::atomic<int> step = 0;
    const std::jthread client([&] {
      while (step != 1) {
      }
      caller.emplace(kept.local_address());
      step = 2;
    });
    for (step = 1; step != 2;) {
    }
    cancelled.close();
    // Either accept may get the client. If neither does, this never ends.
    const bool too_late = !loop.finish(cancels_older ? older : newer);
    CHECK((too_late || !loop.finish(cancels_older ? newer : older)));
  });
}

TEST_CASE("a large file is read and written whole, but not by the worker's thread") {
  constexpr std::size_t size = 32 * mebibyte;
  const support::ScratchFolder folder;
  const FreshMemory source(size);
  const FreshMemory target(size);
  Runtime runtime({.workers = 1});
  File file = runtime.block_on(File::open(folder.path("large"), OpenMode::read_write));
  const auto on_worker = []() -> Task<std::size_t> { co_return bytes_faulted_in(); };
  const std::size_t before = runtime.block_on(on_worker);
  CHECK(runtime.block_on(file.write(source.bytes())) == size);
  CHECK(runtime.block_on(file.read_at(target.bytes(), 0)) == size);
  CHECK(runtime.block_on(on_worker) - before < size / 2);
}

TEST_CASE("a large transfer on a stream takes many turns of the loop") {
  const bool writes = GENERATE(false, true);
  const FreshMemory memory(8 * mebibyte);
  PipeReader zeroes = PipeReader::adopt(::open("/dev/zero", O_RDONLY));
  PipeWriter sink = PipeWriter::adopt(::open("/dev/null", O_WRONLY));
  OwnLoop::run([&](OwnLoop& loop) {
    const auto transfer = writes ? loop.begin(sink.write_all(memory.bytes()))
                                 : loop.begin(zeroes.read_exact(memory.bytes()));
    loop.run_pass();
    CHECK_FALSE(transfer->ended);
    CHECK_FALSE(loop.finish(transfer));
  });
}

TEST_CASE("a vectored write of large pieces arrives whole and in order") {
  support::Link link = support::open_link();
  const std::string first = support::pattern(2 * mebibyte + 1);
  const std::string second = support::pattern(mebibyte - 1);
  Runtime runtime({.workers = 1});
  runtime.spawn([&]() -> Task<> { co_await link.stream.write_all(first, "-", second); });
  CHECK((link.peer.receive(first.size() + 1 + second.size()) == first + '-' + second));
}
