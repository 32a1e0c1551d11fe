#include <algorithm>
#include <array>
#include <cofuture/io/buffered_reader.hpp>
#include <cofuture/io/detail/stream/exclusive_use.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cstring>
#include <stdexcept>
#include <system_error>
#include <utility>

namespace cofuture {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t missing = std::string_view::npos;

[[noreturn]] void fail(std::errc code, const std::string& message) {
  throw std::system_error(std::make_error_code(code), message);
}

/// Keeps a second task out. That task could free the buffer while the kernel fills it for the
/// first.
detail::ExclusiveUse use_exclusively(detail::Atomic<bool>& busy) {
  return {busy, "BufferedReader: another task is reading"};
}

void check_limit(std::size_t size, std::size_t limit, const char* what) {
  if (size > limit) {
    fail(std::errc::message_size,
         std::string(what) + " is longer than the limit of " + std::to_string(limit) + " bytes");
  }
}

/// Finds `delimiter` in `text`. This uses memmem, which takes linear time whatever the input;
/// string_view::find does not promise that.
std::size_t find(std::string_view text, std::string_view delimiter, std::size_t from) {
  if (text.size() - from < delimiter.size()) {
    return missing;
  }
  const void* found =
      ::memmem(text.data() + from, text.size() - from, delimiter.data(), delimiter.size());
  return found == nullptr ? missing
                          : static_cast<std::size_t>(static_cast<const char*>(found) - text.data());
}

/// The first position, not before `from`, at which more input could complete a delimiter.
std::size_t first_candidate(std::string_view text, std::string_view delimiter, std::size_t from) {
  std::size_t position = std::max(from, text.size() - std::min(text.size(), delimiter.size()));
  while (!delimiter.starts_with(text.substr(position))) {
    ++position;
  }
  return position;
}

std::size_t size_without_cr(std::string_view line) {
  return line.size() - (line.ends_with('\r') ? 1 : 0);
}

/// A byte-order mark.
struct Mark {
  std::string_view bytes;
  std::string_view encoding;
};

// UTF-32LE's mark begins with UTF-16LE's, so it comes first.
constexpr std::array<Mark, 5> marks{{{"\xEF\xBB\xBF"sv, "UTF-8"},
                                     {"\xFF\xFE\0\0"sv, "UTF-32"},
                                     {"\0\0\xFE\xFF"sv, "UTF-32"},
                                     {"\xFF\xFE"sv, "UTF-16"},
                                     {"\xFE\xFF"sv, "UTF-16"}}};

bool may_become_mark(std::string_view text) {
  return std::ranges::any_of(marks, [text](const Mark& mark) {
    return text.size() < mark.bytes.size() && mark.bytes.starts_with(text);
  });
}

}  // namespace

// Reads until the buffer holds a line break, and searches each byte only once.
Task<std::optional<std::string>> BufferedReader::read_line(std::size_t limit) {
  constexpr const char* what = "read_line: the line";
  const auto use = use_exclusively(busy_);
  for (std::size_t searched = 0;;) {
    const std::size_t newline = buffered().find('\n', searched);
    const std::size_t size = size_without_cr(buffered().substr(0, newline));
    check_limit(size, limit, what);
    if (newline != missing) {
      std::string line = take(size);
      consume(newline + 1 - size);
      co_return line;
    }
    searched = buffered().size();
    const std::size_t added = co_await detail::pass_interrupt(read_more());
    if (added == 0) {
      check_limit(searched, limit, what);
      co_return take_last();
    }
  }
}

// Reads until the buffer holds the delimiter, which may arrive in pieces.
Task<std::optional<std::string>> BufferedReader::read_until(std::string delimiter,
                                                            std::size_t limit) {
  constexpr const char* what = "read_until: the record";
  if (delimiter.empty()) {
    throw std::invalid_argument("read_until: the delimiter is empty");
  }
  const auto use = use_exclusively(busy_);
  for (std::size_t searched = 0;;) {
    const std::size_t found = find(buffered(), delimiter, searched);
    if (found != missing) {
      check_limit(found, limit, what);
      co_return take(found + delimiter.size());
    }
    searched = first_candidate(buffered(), delimiter, searched);
    check_limit(searched, limit, what);
    const std::size_t added = co_await detail::pass_interrupt(read_more());
    if (added == 0) {
      check_limit(buffered().size(), limit, what);
      co_return take_last();
    }
  }
}

Task<std::string> BufferedReader::read_exact(std::size_t count) {
  const auto use = use_exclusively(busy_);
  co_await detail::pass_interrupt(require(count));
  co_return take(count);
}

Task<> BufferedReader::read_exact(MutableBuffer buffer) {
  const auto use = use_exclusively(busy_);
  co_await detail::pass_interrupt(require(buffer.size()));
  consume(buffered().copy(reinterpret_cast<char*>(buffer.data()), buffer.size()));
}

Task<std::string> BufferedReader::read_to_end(std::size_t limit) {
  const auto use = use_exclusively(busy_);
  for (;;) {
    check_limit(buffered().size(), limit, "read_to_end: the stream");
    const std::size_t added = co_await detail::pass_interrupt(read_more());
    if (added == 0) {
      co_return take(buffered().size());
    }
  }
}

Task<std::size_t> BufferedReader::read(MutableBuffer buffer) {
  const auto use = use_exclusively(busy_);
  if (buffered().empty() && !buffer.empty()) {
    if (buffer.size() >= first_capacity_) {
      co_return co_await detail::pass_interrupt(read_once(buffer));
    }
    co_await detail::pass_interrupt(read_more());
  }
  const std::size_t count = buffered().copy(reinterpret_cast<char*>(buffer.data()), buffer.size());
  consume(count);
  co_return count;
}

// Reads only while the input could still become a mark, so that a short first line is not held up.
Task<> BufferedReader::skip_byte_order_mark() {
  const auto use = use_exclusively(busy_);
  while (may_become_mark(buffered())) {
    const std::size_t added = co_await detail::pass_interrupt(read_more());
    if (added == 0) {
      end_unreported_ = true;
      break;
    }
  }
  for (const Mark& mark : marks) {
    if (buffered().starts_with(mark.bytes)) {
      if (mark.encoding != "UTF-8") {
        fail(std::errc::illegal_byte_sequence,
             "the text is in " + std::string(mark.encoding) + "; save it as UTF-8");
      }
      consume(mark.bytes.size());
      break;
    }
  }
}

Task<std::size_t> BufferedReader::fill() {
  const auto use = use_exclusively(busy_);
  co_return co_await detail::pass_interrupt(read_more());
}

void BufferedReader::consume(std::size_t count) {
  if (count > buffered().size()) {
    throw std::out_of_range("consume: " + std::to_string(count) + " bytes, but only " +
                            std::to_string(buffered().size()) + " are buffered");
  }
  begin_ += count;
}

Task<std::size_t> BufferedReader::read_once(MutableBuffer buffer) {
  if (std::exchange(end_unreported_, false)) {
    co_return std::size_t{0};
  }
  const std::size_t count = co_await detail::pass_interrupt(read_stream_(stream_, buffer));
  if (count > buffer.size()) {
    throw std::logic_error("a stream's read() reported more bytes than its buffer holds");
  }
  co_return count;
}

Task<std::size_t> BufferedReader::read_more() {
  make_room();
  const MutableBuffer room(bytes_.get() + end_, capacity_ - end_);
  const std::size_t count = co_await detail::pass_interrupt(read_once(room));
  end_ += count;
  co_return count;
}

Task<> BufferedReader::require(std::size_t count) {
  while (buffered().size() < count) {
    const std::size_t added = co_await detail::pass_interrupt(read_more());
    if (added == 0) {
      detail::throw_end_of_stream(buffered().size(), count);
    }
  }
}

/// Makes room at the end of the buffer, by moving the bytes to the front or by growing. Bytes move
/// to the front only when that frees half of the buffer, so each byte moves O(1) times on average.
void BufferedReader::make_room() {
  const std::string_view kept = buffered();
  if (end_ < capacity_ && !kept.empty()) {
    return;
  }
  if (capacity_ == 0 || kept.size() > capacity_ / 2) {
    const std::size_t capacity = std::max({2 * capacity_, first_capacity_, std::size_t{1}});
    auto larger = std::make_unique_for_overwrite<char[]>(capacity);  // NOLINT(*-avoid-c-arrays)
    kept.copy(larger.get(), kept.size());
    bytes_ = std::move(larger);
    capacity_ = capacity;
  } else {
    std::memmove(bytes_.get(), kept.data(), kept.size());
  }
  begin_ = 0;
  end_ = kept.size();
}

std::string BufferedReader::take(std::size_t count) {
  std::string bytes(buffered().substr(0, count));
  consume(count);
  return bytes;
}

std::optional<std::string> BufferedReader::take_last() {
  if (buffered().empty()) {
    return std::nullopt;
  }
  end_unreported_ = true;
  return take(buffered().size());
}

}  // namespace cofuture
