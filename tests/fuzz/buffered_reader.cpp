// Whatever the calls, the buffer's size and the pieces in which a stream arrives or fails, a
// BufferedReader gives what plain searches of the whole text do.
#include <fuzzer/FuzzedDataProvider.h>

#include <algorithm>
#include <cofuture/io/buffered_reader.hpp>
#include <cofuture/task/sync_wait.hpp>
#include <optional>
#include <string>
#include <system_error>
#include <variant>

#include "fuzz.hpp"

using cofuture::BufferedReader;
using cofuture::Task;
using fuzz::require;

namespace {

struct Hiccup {};

struct ChoppyStream {
  Task<std::size_t> read(cofuture::MutableBuffer buffer) {
    // With no choices left this is 0, which is the largest piece.
    const auto choice = choices.ConsumeIntegralInRange<std::size_t>(0, 8);
    if (choice == 8) {
      throw Hiccup();
    }
    const std::size_t most = choice == 0 ? buffer.size() : std::min(choice, buffer.size());
    const std::size_t count = unread.copy(reinterpret_cast<char*>(buffer.data()), most);
    unread.remove_prefix(count);
    co_return count;
  }

  FuzzedDataProvider& choices;
  std::string_view unread;
};

using Record = std::optional<std::string>;
using Answer = std::variant<Record, std::errc>;

/// The plain way, with all of the text at hand.
struct Reference {
  Answer take(std::size_t size, std::size_t skipped = 0) {
    const std::string bytes(rest.substr(0, size));
    rest.remove_prefix(size + skipped);
    return bytes;
  }

  Answer to_end(std::size_t limit) {
    return rest.size() > limit ? std::errc::message_size : take(rest.size());
  }

  Answer last(std::size_t limit) { return rest.empty() ? Record() : to_end(limit); }

  Answer line(std::size_t limit) {
    const std::size_t newline = rest.find('\n');
    if (newline == std::string_view::npos) {
      return last(limit);
    }
    const std::size_t size = newline > 0 && rest[newline - 1] == '\r' ? newline - 1 : newline;
    return size > limit ? std::errc::message_size : take(size, newline + 1 - size);
  }

  Answer until(std::string_view delimiter, std::size_t limit) {
    const std::size_t found = rest.find(delimiter);
    if (found == std::string_view::npos) {
      return last(limit);
    }
    return found > limit ? std::errc::message_size : take(found + delimiter.size());
  }

  Answer exact(std::size_t count) {
    return count > rest.size() ? std::errc::no_message : take(count);
  }

  Answer mark() {
    if (rest.starts_with("\xFF\xFE") || rest.starts_with("\xFE\xFF") ||
        rest.starts_with(std::string_view("\0\0\xFE\xFF", 4))) {
      return std::errc::illegal_byte_sequence;
    }
    return take(0, rest.starts_with("\xEF\xBB\xBF") ? 3 : 0);
  }

  std::string_view rest;
};

/// Makes one call on both. `expected` is set before the reader's call can throw.
Task<Record> call(FuzzedDataProvider& choices, BufferedReader& reader, Reference& reference,
                  Answer& expected) {
  const auto size = choices.ConsumeIntegralInRange<std::size_t>(0, 40);
  std::string buffer(size, '\0');
  switch (choices.ConsumeIntegralInRange(0, 6)) {
    case 0:
      expected = reference.line(size);
      co_return co_await reader.read_line(size);
    case 1:
      buffer = choices.PickValueInArray({"\n", "\r\n\r\n", "aab", "abab", "aaaa"});
      expected = reference.until(buffer, size);
      co_return co_await reader.read_until(buffer, size);
    case 2:
      expected = reference.exact(size);
      co_return co_await reader.read_exact(size);
    case 3:
      expected = reference.exact(size);
      co_await reader.read_exact(buffer);
      co_return buffer;
    case 4:
      expected = reference.to_end(size);
      co_return co_await reader.read_to_end(size);
    case 5:
      expected = reference.mark();
      co_await reader.skip_byte_order_mark();
      co_return "";
    default:
      buffer.resize(co_await reader.read(buffer));
      require(buffer.empty() == (size == 0 || reference.rest.empty()), "0 is only for the end");
      expected = reference.exact(buffer.size());
      co_return buffer;
  }
}

Task<> compare(FuzzedDataProvider& choices) {
  const std::string text = choices.ConsumeRandomLengthString();
  ChoppyStream stream{choices, text};
  BufferedReader reader(stream, choices.ConsumeIntegralInRange<std::size_t>(0, 16));
  Reference reference{text};
  while (choices.remaining_bytes() > 0) {
    const Reference before = reference;
    Answer expected;
    try {
      const Answer got = co_await call(choices, reader, reference, expected);
      require(got == expected, "a call gives what the reference does");
    } catch (const std::system_error& error) {
      require(Answer(std::errc(error.code().value())) == expected, "it fails as that does");
    } catch (const Hiccup&) {
      reference = before;
    }
    require(std::string(reader.buffered()).append(stream.unread) == reference.rest,
            "all that was not delivered is still there");
  }
}

}  // namespace

int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  FuzzedDataProvider choices(data, size);
  cofuture::sync_wait(compare(choices));
  return 0;
}
