// Beast's HTTP and WebSocket, over an AsioStream.
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/websocket/stream.hpp>
#include <memory>

#include "fixture.hpp"
#include "support/race.hpp"

using namespace asio_test;

namespace {

namespace beast = boost::beast;
using Wrapped = AsioStream<UnixStream>;
using Socket = beast::websocket::stream<Wrapped>;

Task<std::string> read_request(UnixStream peer) {
  Wrapped stream(std::move(peer));
  beast::flat_buffer buffer;
  beast::http::request<beast::http::string_body> request;
  co_await beast::http::async_read(stream, buffer, request, use_task);
  co_return request.body();
}

TEST_CASE_METHOD(Bridge, "Beast reads a request, and an interrupt ends that at any moment") {
  constexpr std::string_view head = "PUT / HTTP/1.1\r\nContent-Length: 2\r\n\r\no";
  for (int round = 0; round < 100; ++round) {
    auto ends = UnixStream::pair();
    const auto reading = runtime.spawn(read_request(std::move(ends.first)));
    wait_until_suspended();
    const auto send = [&](std::string_view bytes) {
      static_cast<void>(runtime.block_on(as_result(ends.second.write_all(bytes))));
    };
    if (round == 0) {
      send(head);
      send("k");
      CHECK(reading.get() == "ok");
    } else {
      support::race([&] { send(head); }, [&] { reading.cancel(); });
    }
    reading.stopped().wait();
  }
  UnixStream deserted = UnixStream::pair().first;
  CHECK_THROWS_WITH(runtime.block_on(read_request(std::move(deserted))),
                    Catch::Matchers::ContainsSubstring("end of stream"));
  CHECK(failures.messages().empty());
}

Task<std::string> receive(Socket& socket) {
  beast::flat_buffer buffer;
  const std::size_t size = co_await socket.async_read(buffer, use_task);
  co_return std::string(static_cast<const char*>(buffer.data().data()), size);
}

Task<> send(Socket& socket, std::string_view text) {
  co_await socket.async_write(asio::buffer(text), use_task);
}

Task<int> echo(UnixStream peer) {
  Socket socket(std::move(peer));
  co_await socket.async_accept(use_task);
  for (int count = 0;; ++count) {
    const Result<std::string> text = co_await as_result(receive(socket));
    if (text.error() == std::error_code(error_code(beast::websocket::error::closed))) {
      co_return count;
    }
    co_await send(socket, *text);
  }
}

TEST_CASE_METHOD(Bridge, "Beast's WebSocket reads beside a write, and spawns nothing for either") {
  auto ends = UnixStream::pair();
  const auto server = runtime.spawn(echo(std::move(ends.first)));
  Socket socket(std::move(ends.second), runtime);
  runtime.block_on(socket.async_handshake("test", "/", use_task));

  const std::uint64_t spawned = runtime.metrics().spawned;
  const std::string large(1'000'000, 'x');
  for (const std::string_view text : {"short"sv, std::string_view(large)}) {
    CHECK((std::get<0>(runtime.block_on(when_all(receive(socket), send(socket, text)))) == text));
  }
  CHECK(runtime.metrics().spawned == spawned + 2);

  if (GENERATE(false, true)) {
    runtime.block_on(socket.async_close(beast::websocket::close_code::normal, use_task));
    CHECK(server.get() == 2);
  } else {
    CHECK_THROWS_AS(runtime.block_on(timeout(1ms, receive(socket))), TimeoutError);
    runtime.shutdown_now();
    runtime.terminated().wait();
  }
}

TEST_CASE_METHOD(Bridge,
                 "a stream that is destroyed aborts its read, and leaves the buffer alone") {
  auto ends = UnixStream::pair();
  auto buffer = std::make_unique<char[]>(100);
  const Promise<error_code> ended;
  {
    Wrapped stream(std::move(ends.first), runtime);
    stream.async_read_some(asio::buffer(buffer.get(), 100),
                           [ended](error_code error, std::size_t) { ended.set_value(error); });
  }
  buffer.reset();
  static_cast<void>(runtime.block_on(as_result(ends.second.write_all("late"))));
  CHECK(ended.future().get() == asio::error::operation_aborted);
  runtime.shutdown();
  runtime.terminated().wait();
}

}  // namespace
