#include <unistd.h>

#include <array>
#include <cofuture/cofuture.hpp>

#include "io/support/connections.hpp"
#include "io/support/each_network.hpp"
#include "io/support/scratch.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using namespace std::literals;

TEST_CASE("a peek leaves its bytes, and sees those of an interrupted read_exact") {
  support::on_each_connection([](TcpStream& stream, TcpStream& peer) -> Task<> {
    std::string buffer(4, '?');
    const auto peeking = spawn(stream.peek(buffer));
    co_await support::let_others_wait();
    co_await peer.write_all("a");
    std::size_t count = co_await peeking;
    CHECK((count == 1 && buffer == "a???"));

    co_await peer.write_all("b");
    const Result<> whole = co_await as_result(timeout(10ms, stream.read_exact(buffer)));
    CHECK_THROWS_AS(whole.value(), TimeoutError);
    buffer = "????";
    count = co_await stream.peek(buffer);
    CHECK((count == 2 && buffer == "ab??"));
    buffer = co_await support::read_some(stream, 4);
    CHECK(buffer == "ab");
    peer.close();
    count = co_await stream.peek(buffer);
    CHECK(count == 0);
  });
}

TEST_CASE("datagrams are peeked at, and move in batches") {
  std::array<std::array<char, 3>, 4> storage{};
  const std::vector<MutableBuffer> buffers(storage.begin(), storage.end());
  const std::vector<ConstBuffer> datagrams{"ab", "", "cdefg"};
  const std::string too_large(70'000, 'x');
  const std::vector<ConstBuffer> mixed{"a", too_large};
  support::on_each_network([&]() -> Task<> {
    UdpSocket near = UdpSocket::bind("127.0.0.1:0");
    UdpSocket far = UdpSocket::bind("127.0.0.1:0");
    const std::vector each{far.local_address(), near.local_address()};
    const std::vector to_near{near.local_address()};

    const auto peeking = spawn(near.peek(buffers[0].first(1)));
    std::size_t sent = co_await far.send_batch(datagrams, to_near);
    const Datagram peeked = co_await peeking;
    CHECK((sent == 3 && peeked.truncated));
    std::vector<Datagram> got;
    while (got.size() < 3) {
      const auto more = co_await near.receive_batch(std::span(buffers).subspan(got.size()));
      got.insert(got.end(), more.begin(), more.end());
    }
    CHECK((got[0].size == 2 && got[1].size == 0 && got[2].size == 3));
    CHECK((!got[0].truncated && got[2].truncated && got[2].from == far.local_address()));
    CHECK(ConstBuffer(buffers[2]).text() == "cde");

    sent = co_await near.send_batch(mixed, each);
    got = co_await far.receive_batch(buffers);
    CHECK((sent == 1 && got.size() == 1));
    const auto refused = co_await as_result(far.send_batch(std::span(mixed).last(1), to_near));
    CHECK(refused.error() == std::errc::message_size);
    CHECK_THROWS_AS(near.send_batch(datagrams, each).valid(), std::invalid_argument);
    got = co_await near.receive_batch({});
    CHECK(got.empty());
  });
}

TEST_CASE("a WatchedDescriptor is not misled when its descriptor is closed and reused") {
  Runtime runtime({.workers = 1});
  auto ends = UnixStream::pair();
  const int fd = ends.first.release();
  std::optional<WatchedDescriptor> watched(std::in_place, fd);
  const auto waiting = runtime.spawn(watched->readable());
  support::wait_for_operations(runtime, 1);

  Pipe other = Pipe::open();
  runtime.block_on(other.writer.write_all("x"));
  ::dup2(other.reader.native_handle(), fd);
  runtime.block_on(watched->writable());
  CHECK_FALSE(waiting.is_done());
  watched.reset();
  CHECK_THROWS_WITH(waiting.get(), Catch::Matchers::ContainsSubstring("it was closed"));
  CHECK(runtime.block_on(support::read_to_end(ends.second)).empty());
  ::close(fd);
  CHECK_THROWS_AS(WatchedDescriptor(-1), std::system_error);
}

}  // namespace
