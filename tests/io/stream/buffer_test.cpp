#include <array>
#include <cofuture/io/buffer.hpp>
#include <cofuture/io/stream.hpp>
#include <deque>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "io/support/mock_stream.hpp"
#include "support/catch.hpp"

namespace {

using cofuture::ConstBuffer;
using cofuture::MutableBuffer;
using namespace std::string_view_literals;

static_assert(std::is_convertible_v<std::vector<std::byte>&, MutableBuffer>);
static_assert(std::is_convertible_v<std::span<unsigned char>, MutableBuffer>);
static_assert(std::is_convertible_v<MutableBuffer, ConstBuffer>);
static_assert(std::is_convertible_v<MutableBuffer, std::span<std::byte>>);
static_assert(std::is_convertible_v<ConstBuffer, std::span<const std::byte>>);
static_assert(!std::is_convertible_v<const std::string&, MutableBuffer>);
static_assert(!std::is_convertible_v<std::string, MutableBuffer>);
static_assert(!std::is_convertible_v<char*, MutableBuffer>);
static_assert(!std::is_convertible_v<std::vector<int>&, ConstBuffer>);
static_assert(!std::is_convertible_v<std::deque<char>&, ConstBuffer>);
static_assert(!std::is_convertible_v<const unsigned char*, ConstBuffer>);

struct NotAsync {
  std::size_t read(MutableBuffer);
  std::size_t write(ConstBuffer);
};
static_assert(cofuture::Stream<support::MockStream>);
static_assert(!cofuture::ReadableStream<NotAsync> && !cofuture::WritableStream<NotAsync>);

TEST_CASE("a literal or C string loses its NUL, and nothing else does", "[buffer]") {
  const char* pointer = "abc";
  const char* null = nullptr;
  const char unterminated[] = {'a', 'b'};  // NOLINT(*-avoid-c-arrays): what is tested.
  char zeroes[4] = {};                     // NOLINT(*-avoid-c-arrays)
  const std::array<char, 2> array{'a', '\0'};

  CHECK(ConstBuffer("abc").text() == "abc");
  CHECK(ConstBuffer("").empty());
  CHECK(ConstBuffer("a\0b\0").text() == "a\0b\0"sv);
  CHECK(ConstBuffer(pointer).text() == "abc");
  CHECK(ConstBuffer(null).empty());
  CHECK(ConstBuffer(unterminated).text() == "ab");
  CHECK(ConstBuffer(zeroes).size() == 4);
  CHECK(ConstBuffer(array).size() == 2);
}

TEST_CASE("a part of a buffer stays inside it", "[buffer]") {
  std::string text = "hello";
  const MutableBuffer whole = text;
  CHECK(ConstBuffer(whole.first(2)).text() == "he");
  CHECK(ConstBuffer(whole.after(2)).text() == "llo");
  CHECK(whole.first(99).size() == 5);
  CHECK(whole.after(99).empty());
  CHECK(ConstBuffer(text).after(1).first(99).text() == "ello");
  CHECK(ConstBuffer(text).after(99).empty());
}

}  // namespace
