// The rows of the interrupt table for readers, futures from elsewhere, paths and processes.
#include <sys/wait.h>

#include <cofuture/cofuture.hpp>
#include <filesystem>
#include <future>

#include "io/support/scratch.hpp"
#include "runtime/interrupt/checks.hpp"
#include "runtime/interrupt/io_sources.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using namespace support;

struct HeldForWriting final : Source {
  void complete() override { mine.reset(); }
  void keep(SharedMutex::Guard guard) { theirs = std::move(guard); }
  bool intact(bool delivered) override { return mutex.try_lock().has_value() != delivered; }

  SharedMutex mutex;
  std::optional<SharedMutex::Guard> mine = mutex.try_lock();
  SharedMutex::Guard theirs;
};

struct Change final : Source {
  void complete() override { watch.set(1); }
  void keep(int value) { seen = value; }
  bool intact(bool delivered) override {
    return (delivered ? seen : sync_wait(reader.changed())) == 1;
  }

  Watch<int> watch{0};
  Watch<int>::Reader reader = watch.subscribe();
  int seen = 0;
};

struct News final : Source {
  void complete() override { broadcast.send(1); }
  bool intact(bool delivered) override { return reader.try_receive().has_value() != delivered; }

  Broadcast<int> broadcast{1};
  Broadcast<int>::Reader reader = broadcast.subscribe();
};

struct Finisher final : Source {
  void complete() override { promise.set_value(); }
  bool intact(bool delivered) override { return sync_wait(queue.next()).has_value() != delivered; }

  Promise<> promise;
  CompletionQueue<> queue = as_completed(std::vector{promise.future()});
};

struct Legacy final : Source {
  void complete() override {
    promise.set_value(1);
    future.wait();
  }
  bool intact(bool /*delivered*/) override { return future.get() == 1; }

  std::promise<int> promise;
  FutureTask<int> future = from_future(promise.get_future());
};

struct FullChannel final : Source {
  FullChannel() { static_cast<void>(sender.try_send(0)); }

  void complete() override { static_cast<void>(channel.try_receive()); }
  bool intact(bool delivered) override { return channel.try_receive().has_value() == delivered; }

  Channel<int> channel{1};
  Channel<int>::Sender sender = channel.sender();
};

struct Batch : Datagrams {
  std::array<MutableBuffer, 1> buffers{buffer};
};

struct PeekedDatagram final : Datagrams {
  bool intact(bool /*delivered*/) override { return next(near) == 'x'; }
};

struct SentBatch final : Datagrams {
  bool intact(bool delivered) override {
    put(near.native_handle(), ".");
    return next(far) == (delivered ? 'x' : '.');
  }

  std::array<ConstBuffer, 1> datagrams{"x"};
};

struct Watched final : Input<Tcp> {
  using Input::Input;

  bool intact(bool /*delivered*/) override { return rest() == message; }

  WatchedDescriptor watched{near.native_handle()};
};

struct SentFile final : Source {
  explicit SentFile(const Setup& setup) : output(setup), disk(setup) {}

  void complete() override { output.complete(); }
  bool intact(bool delivered) override { return output.intact(delivered); }

  Output<Unix> output;
  Disk<0, 0> disk;
};

/// A folder whose one file "a" holds "old". A call that is delivered leaves one file with
/// that `Name` and `Size`, or none.
template <char Name, std::size_t Size>
struct Folder final : Source, ScratchFolder {
  Folder() { ScratchFolder::put("a", "old"); }

  void complete() override {}
  bool intact(bool delivered) override {
    std::string found;
    for (const auto& entry : std::filesystem::directory_iterator(path(""))) {
      found += entry.is_directory() ? "" : entry.path().filename().string() + ' ';
      found += entry.is_directory() ? "" : std::to_string(entry.file_size());
    }
    const std::string changed = Name != 0 ? std::string{Name, ' '} + std::to_string(Size) : "";
    return found == (delivered ? changed : "a 3");
  }
};

using Unchanged = Folder<'a', 3>;

struct Cat final : Source {
  explicit Cat(const Setup& setup) : runtime(setup.runtime) {}

  void complete() override { child.standard_input().close(); }
  bool intact(bool /*delivered*/) override { return runtime.block_on(child.wait()).exit_code == 0; }

  Runtime& runtime;
  Process child = Process::start(Command("cat"));
};

struct NoChild final : Source {
  void complete() override {}
  bool intact(bool /*delivered*/) override { return ::waitpid(-1, nullptr, WNOHANG) < 0; }
};

TEST_CASE("interrupt table: the toolbox's awaitables end once, promptly, and lose nothing") {
  constexpr Answer brief = Answer::may_deliver;
  const std::vector<InterruptRow> rows{
      row<HeldForWriting>("SharedMutex::lock", [](auto& s) { return s.mutex.lock(); }),
      row<HeldForWriting>("SharedMutex::lock_shared",
                          [](auto& s) { return s.mutex.lock_shared(); }),
      row<Change>("Watch::Reader::changed", [](auto& s) { return s.reader.changed(); }),
      row<News>("Broadcast::Reader::receive", [](auto& s) { return s.reader.receive(); }),
      row<Finisher>("CompletionQueue::next", [](auto& s) { return s.queue.next(); }),
      row<Legacy>(
          "from_future", [](auto& s) { return s.future; }, Answer::delivers_if_done),
      row<FullChannel>("Channel::Sender::send", [](auto& s) { return s.sender.send(1); }),

      row<Peeked>("TcpStream::peek", [](auto& s) { return s.near.peek(s.buffer); }),
      row<PeekedDatagram>("UdpSocket::peek", [](auto& s) { return s.near.peek(s.buffer); }),
      row<Batch>("UdpSocket::receive_batch",
                 [](auto& s) { return s.near.receive_batch(s.buffers); }),
      row<SentBatch>(
          "UdpSocket::send_batch", [](auto& s) { return s.near.send_batch(s.datagrams); }, brief),
      row<Watched>("WatchedDescriptor::readable", [](auto& s) { return s.watched.readable(); }),
      row<SentFile>("send_file",
                    [](auto& s) { return send_file(s.output.near, s.disk.file, 0, 1); }),

      row<Disk<1, 0>>(
          "File::seek", [](auto& s) { return s.file.seek(0, SEEK_END); }, brief),
      row<Disk<0, 0>>(
          "File::truncate", [](auto& s) { return s.file.truncate(2); }, brief),
      row<Unchanged>(
          "files::read", [](auto& s) { return files::read(s.path("a")); }, brief),
      row<Unchanged>(
          "files::list", [](auto& s) { return files::list(s.path("")); }, brief),
      row<Unchanged>(
          "files::status", [](auto& s) { return files::status(s.path("a")); }, brief),
      row<Unchanged>(
          "files::create_directories",
          [](auto& s) { return files::create_directories(s.path("d")); }, brief),
      row<Folder<'a', 5>>(
          "files::write_atomically",
          [](auto& s) { return files::write_atomically(s.path("a"), "fresh"); }, brief),
      row<Folder<'b', 3>>(
          "files::rename", [](auto& s) { return files::rename(s.path("a"), s.path("b")); }, brief),
      row<Folder<0, 0>>(
          "files::remove", [](auto& s) { return files::remove(s.path("a")); }, brief),

      row<Cat>("Process::wait", [](auto& s) { return s.child.wait(); }),
      row<NoChild>("run_process", [](auto&) { return run_process(Command("sleep").arg("3600")); }),
  };
  check_interrupts(rows, Throws::none);
}

}  // namespace
