// Every public awaitable, interrupted before it starts, while it waits and as it completes.
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <memory>
#include <vector>

#include "runtime/interrupt/checks.hpp"
#include "runtime/interrupt/io_sources.hpp"
#include "runtime/interrupt/sources.hpp"
#include "runtime/interrupt/trial.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using namespace support;
using namespace std::chrono_literals;

constinit TaskLocal<int> local;

std::vector<InterruptRow> table() {
  constexpr Answer brief = Answer::may_deliver;
  return {
      row<Future>(
          "FutureTask", [](auto& s) { return s.future; }, Answer::delivers_if_done),
      row<Adopted>(
          "as_child", [](auto& s) { return as_child(s.future); }, Answer::delivers_if_done),
      row<Item>("Task", [](auto& s) { return s.take(); }),
      row<Nothing>(
          "yield", [](auto&) { return yield(); }, brief),

      row<Children>("when_all", [](auto& s) { return when_all(s.child(), s.child()); }),
      row<Children>("when_all of a vector", [](auto& s) { return when_all(s.both()); }),
      row<Children>("when_any", [](auto& s) { return when_any(s.child(), s.child()); }),
      row<Children>("when_any of a vector", [](auto& s) { return when_any(s.both()); }),
      row<Children>("with_task_group", [](auto& s) { return s.group(std::nullopt); }),
      row<Children>("with_task_group, limited", [](auto& s) { return s.group(1); }),
      row<Item>("timeout", [](auto& s) { return timeout(1h, s.take()); }),
      row<Item>("deadline", [](auto& s) { return deadline(Time::Clock::now() + 1h, s.take()); }),
      row<Item>("as_result", [](auto& s) { return as_result(s.take()); }),
      row<Item>(
          "shield", [](auto& s) { return shield(s.take()); }, Answer::delivers),
      row<ItemOnPool>("resume_on", [](auto& s) { return resume_on(s.pool, s.take()); }),

      row<HeldMutex>("Mutex::lock", [](auto& s) { return s.mutex.lock(); }),
      row<Permits>("Semaphore::acquire", [](auto& s) { return s.semaphore.acquire(2); }),
      row<Permits>("Semaphore::permit", [](auto& s) { return s.semaphore.permit(2); }),
      row<Flag>("Event::wait", [](auto& s) { return s.event.wait(); }),
      row<Condition>("ConditionVariable::wait", [](auto& s) { return s.changed.wait(s.guard); }),
      row<Condition>(
          "ConditionVariable::wait for a predicate",
          [](auto& s) { return s.changed.wait(s.guard, [&] { return s.ready.load(); }); }),
      row<Room>("Channel::send", [](auto& s) { return s.channel.send(std::make_unique<int>()); }),
      row<Room>("Channel::send_from", [](auto& s) { return s.channel.send_from(s.item); }),
      row<Item>("Channel::receive", [](auto& s) { return s.channel.receive(); }),
      row<Item>("select", [](auto& s) { return select(s.idle, s.channel); }),
      row<Item>("AsyncGenerator::next", [](auto& s) { return s.generator.next(); }),
      row<Item>("TaskLocal::with", [](auto& s) { return local.with(1, s.take()); }),

      row<Time>("sleep_for", [](auto& s) { return sleep_for(s.span); }),
      row<Time>("sleep_until", [](auto& s) { return sleep_until(s.due); }),
      row<Time>("Interval::tick", [](auto& s) { return s.interval.tick(); }),
      row<Lookup>("resolve", [](auto&) { return resolve("name.test", 1); }),

      row<Backlog<Tcp>>("TcpListener::accept", [](auto& s) { return s.listener.accept(); }),
      row<Server<Tcp>>(
          "TcpStream::connect", [](auto& s) { return TcpStream::connect(s.address()); }, brief),
      row<Server<Tcp>>(
          "TcpStream::connect to a host",
          [](auto& s) { return TcpStream::connect("127.0.0.1", s.address().port()); }, brief),
      row<Service>(
          "serve",
          [](auto& s) { return serve(s.listener, &Service::ignore, {}, s.stop.get_token()); }),
      row<Input<Tcp>>("TcpStream::read", [](auto& s) { return s.near.read(s.buffer); }),
      row<Input<Tcp>>("as_result of a read",
                      [](auto& s) { return as_result(s.near.read(s.buffer)); }),
      row<SplitInput<Tcp>>("TcpStream::read_exact",
                           [](auto& s) { return s.near.read_exact(s.buffer); }),
      row<Output<Tcp>>("TcpStream::write", [](auto& s) { return s.near.write("x"); }),
      row<Output<Tcp>>("TcpStream::write_all", [](auto& s) { return s.near.write_all("x"); }),
      row<Output<Tcp>>("TcpStream::write_all of pieces",
                       [](auto& s) { return s.near.write_all("", "x"); }),
      row<Output<Tcp>>("write_all", [](auto& s) { return write_all(s.near, "x"); }),

      row<Backlog<Unix>>("UnixListener::accept", [](auto& s) { return s.listener.accept(); }),
      row<Server<Unix>>(
          "UnixStream::connect", [](auto& s) { return UnixStream::connect(s.address()); }, brief),
      row<Input<Unix>>("UnixStream::read", [](auto& s) { return s.near.read(s.buffer); }),
      row<Output<Unix>>("UnixStream::write", [](auto& s) { return s.near.write("x"); }),
      row<Input<Piped>>("PipeReader::read", [](auto& s) { return s.near.read(s.buffer); }),
      row<SplitInput<Piped>>("PipeReader::read_exact",
                             [](auto& s) { return s.near.read_exact(s.buffer); }),
      row<Output<Piped>>("PipeWriter::write", [](auto& s) { return s.near.write("x"); }),
      row<Output<Piped>>("PipeWriter::write_all", [](auto& s) { return s.near.write_all("x"); }),
      row<Peeked>("wait_readable", [](auto& s) { return wait_readable(s.near.native_handle()); }),
      row<Output<Piped, 0>>("wait_writable",
                            [](auto& s) { return wait_writable(s.near.native_handle()); }),
      row<Datagrams>("UdpSocket::receive", [](auto& s) { return s.near.receive(s.buffer); }),
      row<SentDatagram>(
          "UdpSocket::send", [](auto& s) { return s.near.send("x"); }, brief),
      row<SentDatagram>(
          "UdpSocket::send_to", [](auto& s) { return s.near.send_to("x", s.far.local_address()); },
          brief),
      row<Signal>("SignalSet::wait", [](auto& s) { return s.signals.wait(); }),

      row<Disk<0, 0>>(
          "File::open", [](auto& s) { return File::open(s.path); }, brief),
      row<Disk<1, 'a'>>(
          "File::read", [](auto& s) { return s.file.read(s.buffer); }, brief),
      row<Disk<0, 'a'>>(
          "File::read_at", [](auto& s) { return s.file.read_at(s.buffer, 0); }, brief),
      row<Disk<1, 'b'>>(
          "File::write", [](auto& s) { return s.file.write(s.buffer); }, brief),
      row<Disk<0, 'b'>>(
          "File::write_at", [](auto& s) { return s.file.write_at(s.buffer, 0); }, brief),
      row<Disk<1, 'b'>>(
          "File::write_all", [](auto& s) { return s.file.write_all(s.buffer); }, brief),
      row<Disk<0, 0>>(
          "File::sync", [](auto& s) { return s.file.sync(); }, brief),
      row<Disk<0, 0>>(
          "File::sync_data", [](auto& s) { return s.file.sync_data(); }, brief),
      row<Disk<0, 0>>(
          "File::size", [](auto& s) { return s.file.size(); }, brief),

      row<Record>("BufferedReader::read_line", [](auto& s) { return s.reader.read_line(); }),
      row<Record>("BufferedReader::read_until", [](auto& s) { return s.reader.read_until("\n"); }),
      row<Record>("BufferedReader::read_exact", [](auto& s) { return s.reader.read_exact(2); }),
      row<Record>("BufferedReader::read_exact into a buffer",
                  [](auto& s) { return s.reader.read_exact(s.buffer); }),
      row<Record>("BufferedReader::read_to_end", [](auto& s) { return s.reader.read_to_end(2); }),
      row<Buffered>("BufferedReader::read", [](auto& s) { return s.reader.read(s.buffer); }),
      row<Peeked>("BufferedReader::fill", [](auto& s) { return s.reader.fill(); }),
      row<Peeked>("BufferedReader::skip_byte_order_mark",
                  [](auto& s) { return s.reader.skip_byte_order_mark(); }),
      row<Copied>("copy", [](auto& s) { return copy(s.reader, s.sink); }),
  };
}

TEST_CASE("interrupt table: every awaitable ends once, promptly, and loses nothing") {
  check_interrupts(table(), Throws::none);
}

}  // namespace
