// Operation, Descriptor and LoopBase. The buffer and the operation are in the coroutine's frame, so
// a kernel or a canceller that still holds either after the resumption is caught.
#include <cofuture/io/detail/loop/descriptor.hpp>
#include <cofuture/io/detail/loop/io_awaiter.hpp>
#include <cofuture/task/as_result.hpp>

#include "fake_loop.hpp"
#include "loop/connection_ids.hpp"

namespace model {
namespace {

class Receive final : public IoAwaiter<Receive, int> {
 public:
  Receive(Descriptor* descriptor, char& buffer) noexcept
      : IoAwaiter(descriptor, Access::exclusive_read,
                  {.call = Call::receive, .data = &buffer, .size = 1}) {}

 private:
  const char* describe() const noexcept override { return "receive"; }
};

/// A worker whose one task receives one byte.
class Reader final : public Actor {
 public:
  void read() {
    thread_state().loop = &loop;
    interrupted = !run([this]() -> Task<> {
      char buffer = 0;
      const Result<int> result = co_await as_result(Receive(descriptor_, buffer));
      received = result.has_value();
      CHECK(buffer == (received ? FakeLoop::byte : 0));
    });
  }

  void post(Job& job) noexcept override {
    Actor::post(job);
    loop.wake();
  }

  void check_nothing_is_lost(bool delivered) const {
    CHECK(loop.in_flight() == 0);
    CHECK(delivered ? received != loop.has_unread() : !received);
  }

  FakeLoop loop;
  Descriptor::Owner socket = Descriptor::adopt(FakeLoop::socket, Descriptor::Kind::socket, "");
  Latch pending;  // From then on, the socket may be destroyed.
  bool received = false;
  bool interrupted = false;

 private:
  void idle() override {
    pending.open();
    loop.wait(never);
  }

  Descriptor* descriptor_ = socket.get();
};

MODEL(loop_wake_against_sleep, exhaustive) {
  FakeLoop loop;
  int message = 0;
  in_parallel(
      [&] {
        message = 1;
        loop.wake();
      },
      [&] {
        loop.wait(never);
        CHECK(message == 1);
      });
}

MODEL(io_interrupt_ends_a_pending_operation, preemptions(4)) {
  Reader reader;
  in_parallel([&] { reader.read(); }, [&] { reader.interrupt(); });
  CHECK(reader.interrupted);
  reader.check_nothing_is_lost(false);
}

MODEL(io_interrupt_against_completion, preemptions(2)) {
  Reader reader;
  in_parallel([&] { reader.read(); }, [&] { reader.interrupt(); }, [&] { reader.loop.deliver(); });
  CHECK(reader.interrupted != reader.received);
  reader.check_nothing_is_lost(true);
}

MODEL(io_close_ends_a_pending_operation, preemptions(4)) {
  Reader reader;
  in_parallel([&] { reader.read(); }, [&] { reader.socket->close(); });
  CHECK(!reader.interrupted && !FakeLoop::is_socket_open());
  reader.check_nothing_is_lost(false);
}

MODEL(io_destruction_against_completion, preemptions(2)) {
  Reader reader;
  in_parallel([&] { reader.read(); },
              [&] {
                reader.pending.wait();
                reader.socket.reset();
              },
              [&] { reader.loop.deliver(); });
  CHECK(!FakeLoop::is_socket_open());
  reader.check_nothing_is_lost(true);
}

MODEL(io_close_against_interrupt, preemptions(2)) {
  Reader reader;
  in_parallel([&] { reader.read(); }, [&] { reader.socket->close(); }, [&] { reader.interrupt(); });
  CHECK(!FakeLoop::is_socket_open());
  reader.check_nothing_is_lost(false);
}

MODEL(io_second_driver_against_owner, preemptions(2)) {
  Reader reader;
  const bool deliver = either();
  in_parallel([&] { reader.read(); }, [&] { reader.loop.poll(); },
              [&] { deliver ? reader.loop.deliver() : reader.interrupt(); });
  CHECK(reader.received == deliver);
  reader.check_nothing_is_lost(deliver);
}

MODEL(io_kept_watch_against_close, exhaustive) {
  ConnectionIds ids;
  const std::uint64_t id = ids.current();
  bool is_open = true;
  in_parallel([&] { ids.if_open(id, [&] { CHECK(is_open); }); },
              [&] {
                ids.retire();
                is_open = false;
              });
  CHECK(ids.current() != id);
}

}  // namespace
}  // namespace model
