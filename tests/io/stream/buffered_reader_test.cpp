#include <array>
#include <cofuture/io/buffered_reader.hpp>
#include <cofuture/io/copy.hpp>
#include <cofuture/task/sync_wait.hpp>
#include <functional>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

#include "io/support/mock_stream.hpp"
#include "io/support/system_failure.hpp"
#include "support/catch.hpp"
#include "support/test_executors.hpp"

namespace {

using cofuture::BufferedReader;
using cofuture::sync_wait;
using cofuture::Task;
using support::check_system_failure;
using support::MockStream;
using Lines = std::vector<std::string>;
using namespace std::string_literals;

Lines lines_of(BufferedReader& reader, std::size_t limit = BufferedReader::default_limit) {
  Lines lines;
  while (const auto line = sync_wait(reader.read_line(limit))) {
    lines.push_back(*line);
  }
  return lines;
}

/// Runs `task` until it hangs, and interrupts it there.
void interrupt_when_stuck(Task<> task) {
  support::ManualExecutor executor;
  const auto future = executor.spawn_and_run(std::move(task));
  REQUIRE_FALSE(future.is_done());
  future.cancel();
  executor.run_all();
  REQUIRE(future.stopped().is_done());
}

template <cofuture::constraints::Returnable T>
Task<> discard(Task<T> task) {
  co_await task;
}

std::size_t any_step() { return GENERATE(as<std::size_t>{}, 1, 2, 3, 7, 1000); }

TEST_CASE("lines end in LF, CRLF or the end of the stream", "[reader]") {
  const std::map<std::string, Lines> table{
      {"", {}},
      {"\n", {""}},
      {"one\ntwo\n", {"one", "two"}},
      {"one\r\ntwo\r\n", {"one", "two"}},
      {"one\r\n\r\n\nlast", {"one", "", "", "last"}},
      {"a\rb\r\r\nc\r", {"a\rb\r", "c\r"}},
      {"a\0b\n\xff\n"s, {"a\0b"s, "\xff"}},
      {std::string(5000, 'x').append("\ny"), {std::string(5000, 'x'), "y"}},
  };
  const std::size_t step = any_step();
  const std::size_t capacity = GENERATE(as<std::size_t>{}, 0, 4, 8192);
  for (const auto& [text, lines] : table) {
    CAPTURE(text, step, capacity);
    MockStream stream(text, step);
    BufferedReader reader(stream, capacity);
    CHECK(lines_of(reader) == lines);
  }
}

TEST_CASE("the end of the stream is read only once", "[reader]") {
  MockStream stream("unfinished");
  BufferedReader reader(stream);
  CHECK(lines_of(reader) == Lines{"unfinished"});
  CHECK(stream.reads == 2);

  stream.input += "more\n";
  CHECK(lines_of(reader) == Lines{"more"});
}

TEST_CASE("a limit is exact, however the bytes arrive", "[reader]") {
  const std::size_t step = any_step();
  MockStream fits("1234\n1234\r\n1234", step);
  BufferedReader fitting(fits);
  CHECK(lines_of(fitting, 4) == Lines(3, "1234"));

  for (const std::string text : {"12345\n", "12345\r\n", "12345", "1234\r", "1234\r\r\n"}) {
    CAPTURE(text, step);
    MockStream stream(text, step);
    BufferedReader reader(stream);
    check_system_failure([&] { lines_of(reader, 4); }, std::errc::message_size, "limit of 4 bytes");
    CHECK(sync_wait(reader.read_to_end(99)) == text);
  }
}

TEST_CASE("input past the limit is refused without waiting or reading on", "[reader]") {
  const std::vector<std::function<void(BufferedReader&)>> calls{
      [](BufferedReader& reader) { sync_wait(reader.read_line(50'000)); },
      [](BufferedReader& reader) { sync_wait(reader.read_until("\r\n\r\n", 50'000)); },
      [](BufferedReader& reader) { sync_wait(reader.read_to_end(50'000)); },
  };
  const std::size_t gap = GENERATE(as<std::size_t>{}, 50'001, MockStream::never);
  for (const auto& call : calls) {
    MockStream stream(std::string(1'000'000, 'x'));
    stream.input_gap = gap;
    BufferedReader reader(stream);
    for (int attempt = 0; attempt < 10; ++attempt) {
      check_system_failure([&] { call(reader); }, std::errc::message_size, "50000 bytes");
    }
    CHECK(stream.position < 100'000);
  }
}

TEST_CASE("a delimiter is found across reads and after false starts", "[reader]") {
  MockStream stream("aaabaab-abaabaa", any_step());
  BufferedReader reader(stream, 2);
  CHECK(sync_wait(reader.read_until("aab", 1)) == "aaab");
  CHECK(sync_wait(reader.read_until("aab", 0)) == "aab");
  CHECK_THROWS_AS(sync_wait(reader.read_until("aab", 2)), std::system_error);
  CHECK(sync_wait(reader.read_until("aab", 3)) == "-abaab");
  CHECK_THROWS_AS(sync_wait(reader.read_until("aab", 1)), std::system_error);
  CHECK(sync_wait(reader.read_until("aab")) == "aa");
  CHECK_FALSE(sync_wait(reader.read_until("aab")).has_value());
  CHECK_THROWS_AS(sync_wait(reader.read_until("")), std::invalid_argument);
}

TEST_CASE("lines, counts and plain reads can be mixed", "[reader]") {
  MockStream stream("5\r\nhelloworld!rest", any_step());
  BufferedReader reader(stream);
  CHECK(sync_wait(reader.read_line()) == "5");
  CHECK(sync_wait(reader.read_exact(5)) == "hello");
  std::string word(5, ' ');
  sync_wait(reader.read_exact(word));
  CHECK(word == "world");
  std::array<char, 1> letter{};
  CHECK(sync_wait(reader.read(letter)) == 1);
  CHECK(letter[0] == '!');

  // A count from the wire must not be allocated before its bytes come.
  check_system_failure([&] { sync_wait(reader.read_exact(std::size_t{1} << 60U)); },
                       std::errc::no_message, "after 4 of");
  CHECK(reader.buffered() == "rest");
  CHECK_THROWS_AS(reader.consume(5), std::out_of_range);
  reader.consume(4);
  CHECK(sync_wait(reader.read(word)) == 0);
}

TEST_CASE("a read as large as the buffer goes straight to the stream", "[reader]") {
  MockStream stream("0123456789");
  BufferedReader reader(stream, 4);
  std::string large(6, ' ');
  CHECK(sync_wait(reader.read(large)) == 6);
  CHECK(large == "012345");
  CHECK(reader.buffered().empty());
}

TEST_CASE("an interrupted read loses no byte", "[reader]") {
  std::string exact(8, ' ');
  const std::vector<std::function<Task<>(BufferedReader&)>> calls{
      [](BufferedReader& reader) { return discard(reader.read_line()); },
      [](BufferedReader& reader) { return discard(reader.read_until("ine")); },
      [](BufferedReader& reader) { return discard(reader.read_exact(8)); },
      [](BufferedReader& reader) { return discard(reader.read_to_end(99)); },
      [&](BufferedReader& reader) { return reader.read_exact(exact); },
  };
  for (const auto& call : calls) {
    MockStream stream("one line\n", 2);
    stream.input_gap = 6;
    BufferedReader reader(stream, 2);
    interrupt_when_stuck(call(reader));
    CHECK(reader.buffered() == "one li");
    stream.input_gap = MockStream::never;
    CHECK(lines_of(reader) == Lines{"one line"});
  }
}

TEST_CASE("a second task is kept out of a reader", "[reader]") {
  MockStream stream("line\n");
  stream.input_gap = 2;
  BufferedReader reader(stream);
  support::ManualExecutor executor;
  const auto first = executor.spawn_and_run(reader.read_line());
  check_system_failure([&] { sync_wait(reader.fill()); }, std::errc::device_or_resource_busy,
                       "another task");
  stream.input_gap = MockStream::never;
  stream.gap_ends.set_value();
  executor.run_all();
  CHECK(first.get() == "line");
}

TEST_CASE("a byte-order mark is dropped, or named if the text is not UTF-8", "[reader]") {
  const std::size_t step = any_step();
  const std::map<std::string, Lines> readable{
      {"\xEF\xBB\xBFid\r\n", {"id"}},
      {"\xEF\xBB\xBF", {}},
      {"\xEF\xBB", {"\xEF\xBB"}},
      {"id\n", {"id"}},
      {"", {}},
  };
  for (const auto& [text, lines] : readable) {
    MockStream stream(text, step);
    BufferedReader reader(stream);
    sync_wait(reader.skip_byte_order_mark());
    CHECK(lines_of(reader) == lines);
  }
  const std::map<std::string, std::string> foreign{{"\xFF\xFEi\0"s, "UTF-16"},
                                                   {"\xFE\xFF\0i"s, "UTF-16"},
                                                   {"\xFF\xFE\0\0i\0\0\0"s, "UTF-32"},
                                                   {"\0\0\xFE\xFF\0\0\0i"s, "UTF-32"}};
  for (const auto& [text, encoding] : foreign) {
    MockStream stream(text, step);
    BufferedReader reader(stream);
    check_system_failure([&] { sync_wait(reader.skip_byte_order_mark()); },
                         std::errc::illegal_byte_sequence, encoding);
  }
}

TEST_CASE("copy and write_all continue short writes", "[copy]") {
  std::string text;
  for (int number = 0; number < 20'000; ++number) {
    text += std::to_string(number);
  }
  MockStream from(text);
  MockStream to({}, 1000);
  CHECK(sync_wait(cofuture::copy(from, to)) == text.size());
  sync_wait(cofuture::write_all(to, text));
  CHECK(to.output == text + text);
}

TEST_CASE("a stream that takes nothing is an error and not a loop", "[copy]") {
  MockStream from("abc");
  MockStream to({}, 0);
  check_system_failure([&] { sync_wait(cofuture::copy(from, to)); }, std::errc::io_error, "0 of 3");
  check_system_failure([&] { sync_wait(cofuture::write_all(to, "ab")); }, std::errc::io_error,
                       "0 of 2");
}

TEST_CASE("an interrupted copy from a reader can go on", "[copy]") {
  MockStream from("header\nthe body");
  MockStream to;
  to.output_gap = 3;
  BufferedReader reader(from);
  CHECK(sync_wait(reader.read_line()) == "header");
  interrupt_when_stuck(discard(cofuture::copy(reader, to)));
  to.output_gap = MockStream::never;
  CHECK(sync_wait(cofuture::copy(reader, to)) == 5);
  CHECK(to.output == "the body");
}

}  // namespace
