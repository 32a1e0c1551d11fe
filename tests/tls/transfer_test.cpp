#include <openssl/err.h>
#include <openssl/sslerr.h>

#include <csignal>
#include <random>
#include <stdexcept>
#include <string>

#include "fixture.hpp"
#include "support/catch.hpp"

using namespace tls_test;

namespace {

std::string noise(std::size_t size, unsigned seed) {
  std::minstd_rand random(seed);
  std::string text(size, '\0');
  std::ranges::generate(text, [&] { return static_cast<char>(random()); });
  return text;
}

Task<> send_and_shut_down(Tls& stream, ConstBuffer data) {
  co_await stream.write_all(data);
  co_await stream.shutdown();
}

struct OneWorker : Fixture {
  OneWorker() : Fixture(1) {}
};

TEST_CASE_METHOD(Fixture, "Both ends read and write at once, from different workers") {
  // The large transfer overflows the sockets' buffers, so it ends only if reading never waits for
  // writing. The small one cuts every record into bytes.
  const auto [size, largest] = GENERATE(
      table<std::size_t, std::size_t>({{std::size_t{12} << 20, Valve::unlimited}, {2000, 1}}));
  piece = largest;
  Ends ends = shake_hands().ends();
  const std::string up = noise(size, 1);
  const std::string down = noise(size, 2);
  const auto sent_up = runtime.spawn(send_and_shut_down(ends.client, up));
  const auto sent_down = runtime.spawn(send_and_shut_down(ends.server, down));
  const auto got_up = runtime.spawn(read_to_end(ends.server));
  const auto got_down = runtime.spawn(read_to_end(ends.client));
  sent_up.get();
  sent_down.get();
  CHECK((got_up.get() == up));
  CHECK((got_down.get() == down));
}

TEST_CASE_METHOD(Fixture, "shutdown() waits for no answer, and leaves the other direction open") {
  Ends ends = shake_hands().ends();
  runtime.block_on(send_and_shut_down(ends.client, "question"));
  runtime.block_on(ends.client.shutdown());
  CHECK(error_of(runtime.spawn(ends.client.write("more"))) == std::errc::broken_pipe);

  CHECK(runtime.block_on(read_to_end(ends.server)) == "question");
  CHECK(runtime.block_on(read_to_end(ends.server)).empty());
  runtime.block_on(send_and_shut_down(ends.server, "answer"));
  CHECK(runtime.block_on(read_to_end(ends.client)) == "answer");
}

TEST_CASE_METHOD(Fixture, "A client that sends, shuts down and closes at once loses nothing") {
  Ends ends = shake_hands().ends();
  runtime.block_on(send_and_shut_down(ends.client, "last words"));
  ends.client.transport().socket.close();
  CHECK(runtime.block_on(read_to_end(ends.server)) == "last words");
}

TEST_CASE_METHOD(Fixture, "An end without the closing message is a truncation, after the data") {
  Ends ends = shake_hands().ends();
  runtime.block_on(ends.client.write_all("whole"));
  if (GENERATE(false, true)) {
    runtime.block_on(write_all(ends.client.transport(), "\x17\x03\x03"));  // Inside a record.
  }
  ends.client.transport().socket.close();
  CHECK(runtime.block_on(read_text(ends.server, 5)) == "whole");
  CHECK(error_of(runtime.spawn(read_text(ends.server, 1))) == TlsErrc::truncated);
  CHECK(error_of(runtime.spawn(read_text(ends.server, 1))) == TlsErrc::truncated);
}

TEST_CASE_METHOD(Fixture, "A damaged record ends the stream in both directions") {
  Ends ends = shake_hands().ends();
  const std::string record = std::string("\x17\x03\x03\x00\x20", 5).append(noise(32, 3));
  runtime.block_on(write_all(ends.client.transport(), record));
  CHECK(error_of(runtime.spawn(read_text(ends.server, 1))) == TlsErrc::protocol);
  CHECK(error_of(runtime.spawn(read_text(ends.server, 1))) == TlsErrc::protocol);
  CHECK(error_of(runtime.spawn(ends.server.write("x"))) == TlsErrc::protocol);
}

TEST_CASE_METHOD(Fixture, "A reset during a write is the socket's error, and raises no SIGPIPE") {
  const auto previous = std::signal(SIGPIPE, SIG_DFL);
  Ends ends = shake_hands().ends();
  const std::string data(std::size_t{32} << 20, 'x');
  const auto writing = runtime.spawn(ends.server.write_all(data));
  runtime.block_on(read_text(ends.client, 1));
  ends.client.transport().socket.close();  // With bytes unread, which makes it a reset.
  const std::error_code error = error_of(writing);
  CHECK((error == std::errc::connection_reset || error == std::errc::broken_pipe));
  CHECK(error_of(runtime.spawn(ends.server.shutdown())) == TlsErrc::unfinished_write);
  std::signal(SIGPIPE, previous);
}

TEST_CASE_METHOD(Fixture, "A read that is interrupted inside a record loses nothing") {
  Ends ends = shake_hands().ends();
  Valve& valve = ends.server.transport().in;
  valve.allowance = GENERATE(0U, 3U, 20U, 40U);  // The last lets one whole record through.
  runtime.block_on(ends.client.write_all("01234"));
  runtime.block_on(ends.client.write_all("56789"));
  const auto reading = runtime.spawn(read_text(ends.server, 10));
  valve.stalled.future().get();

  CHECK(error_of(runtime.spawn(read_text(ends.server, 1))) == std::errc::device_or_resource_busy);
  CHECK(reading.cancel(true));
  reading.stopped().get();
  valve.reopened.set_value();
  CHECK(runtime.block_on(read_text(ends.server, 2)) == "01");
  runtime.block_on(ends.client.shutdown());
  CHECK(error_of(runtime.spawn(read_text(ends.server, 9))) == std::errc::no_message);
  CHECK(runtime.block_on(read_to_end(ends.server)) == "23456789");
}

TEST_CASE_METHOD(Fixture, "After an interrupted write, writing is refused and reading goes on") {
  Ends ends = shake_hands().ends();
  Valve& valve = ends.client.transport().out;
  valve.allowance = 8;
  const auto writing = runtime.spawn(ends.client.write("0123456789"));
  valve.stalled.future().get();

  CHECK(error_of(runtime.spawn(ends.client.write("x"))) == std::errc::device_or_resource_busy);
  CHECK(writing.cancel(true));
  writing.stopped().get();
  valve.reopened.set_value();
  CHECK(error_of(runtime.spawn(ends.client.write("x"))) == TlsErrc::unfinished_write);
  CHECK(error_of(runtime.spawn(ends.client.shutdown())) == TlsErrc::unfinished_write);
  runtime.block_on(ends.server.write_all("still here"));
  CHECK(runtime.block_on(read_text(ends.client, 10)) == "still here");
}

TEST_CASE_METHOD(Fixture, "Closing the transport ends a pending read") {
  Ends ends = shake_hands().ends();
  Valve& valve = ends.server.transport().in;
  valve.allowance = 0;
  valve.reopened.set_value();
  const auto reading = runtime.spawn(read_text(ends.server, 1));
  valve.stalled.future().get();
  ends.server.transport().socket.close();
  CHECK(error_of(reading));
}

Task<> open_valve(Valve& valve) {
  valve.reopened.set_value();
  co_return;
}

Task<> write_then_open(Tls& stream, bool shut_down) {
  Task<> sending = shut_down ? stream.shutdown() : stream.write_all("ping");
  co_await when_all(std::move(sending), open_valve(stream.transport().in));
}

TEST_CASE_METHOD(OneWorker, "Writing works while half of a session ticket has arrived") {
  // A ticket holds the client's certificate, and this one is too large for a single record.
  std::string names = "DNS:billing.test";
  for (int i = 0; i < 400; ++i) {
    names += ",DNS:" + std::string(45, 'n') + std::to_string(i) + ".test";
  }
  server_options.client_ca_file = authority.ca_file();
  client_options.identity = authority.issue("billing", names);
  Ends ends = shake_hands().ends();

  Valve& valve = ends.client.transport().in;
  valve.allowance = 17'000;
  const auto sent = runtime.spawn(ends.server.write_all("pong"));
  auto reading = runtime.spawn(read_text(ends.client, 4));
  valve.stalled.future().get();
  const bool reader_stays = GENERATE(true, false);
  if (!reader_stays) {
    reading.cancel(true);
    reading.stopped().get();
  }

  const bool shut_down = GENERATE(false, true);
  runtime.block_on(write_then_open(ends.client, shut_down));
  CHECK((reader_stays ? reading.get() : runtime.block_on(read_text(ends.client, 4))) == "pong");
  sent.get();
  runtime.block_on(ends.client.shutdown());
  CHECK(runtime.block_on(read_to_end(ends.server)) == (shut_down ? "" : "ping"));
}

/// Leaves an entry in the worker's error queue, as any other user of OpenSSL may.
Task<> litter() {
  ERR_raise(ERR_LIB_SSL, SSL_R_BAD_LENGTH);
  co_return;
}

TEST_CASE_METHOD(OneWorker, "Failures on the same thread do not disturb a healthy connection") {
  Ends healthy = shake_hands().ends();
  const auto received = runtime.spawn(read_to_end(healthy.server));
  std::string expected;
  for (int round = 0; round < 10; ++round) {
    const Handshakes failing = shake_hands("other.test");
    runtime.block_on(healthy.client.write_all("during "));
    CHECK(error_of(failing.client) == TlsErrc::wrong_host);
    CHECK(error_of(failing.server) == TlsErrc::refused);
    runtime.block_on(litter());
    runtime.block_on(healthy.client.write_all("after "));
    expected += "during after ";
  }
  runtime.block_on(healthy.client.shutdown());
  CHECK(received.get() == expected);
}

TEST_CASE_METHOD(Fixture, "Empty buffers move nothing, and a moved-from stream is a logic error") {
  Ends ends = shake_hands().ends();
  CHECK(runtime.block_on(ends.client.write("")) == 0);
  CHECK(runtime.block_on(ends.client.read(MutableBuffer())) == 0);
  const Tls taken = std::move(ends.client);
  // NOLINTNEXTLINE(bugprone-use-after-move): that is the misuse under test.
  CHECK_THROWS_AS(runtime.block_on(ends.client.write("x")), std::logic_error);
}

}  // namespace
