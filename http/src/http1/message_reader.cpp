#include "http1/message_reader.hpp"

#include <cofuture/io/detail/stream/exclusive_use.hpp>
#include <cofuture/task/clock.hpp>
#include <stdexcept>
#include <vector>

#include "message/error.hpp"
#include "message/syntax.hpp"

namespace cofuture::http::detail {

void skip_empty_lines(Input& input) noexcept {
  while (input.text().starts_with("\r\n")) {
    input.consume(2);
  }
}

void MessageReader::fail_with_current_exception() {
  failure_ = std::current_exception();
  try {
    throw;
  } catch (const MessageError& error) {
    failure_status_ = error.status();
    throw;
  } catch (const TimeoutError&) {
    failure_status_ = 408;
    throw;
  } catch (const std::system_error&) {
    failure_status_ = 400;
    throw;
  } catch (...) {
    failure_status_ = 500;
    throw;
  }
}

/// Returns the size of the head, or 0 if more must come. An empty line that lacks its carriage
/// return ends the search too, so that the parser can refuse it.
std::size_t MessageReader::find_end_of_head() {
  constexpr auto none = std::string_view::npos;
  skip_empty_lines(wire_.input);
  const std::string_view text = wire_.input.text().substr(0, max_header_size_);
  if (text.empty() || text == "\r") {
    return 0;
  }
  if (!token_characters.has(text.front())) {
    throw_malformed("it does not begin as HTTP does");  // It may be TLS, which would only wait.
  }
  for (std::size_t at = text.find('\n', searched_); at != none; at = text.find('\n', at + 1)) {
    const std::string_view next = text.substr(at + 1);
    if (next.starts_with("\r\n") || next.starts_with('\n')) {
      return at + (next.front() == '\r' ? 3 : 2);
    }
  }
  if (text.size() == max_header_size_) {
    const bool is_long_target = text.find('\n') == none && text.find(' ') != none;
    throw MessageError(Errc::too_large, is_long_target ? 414 : 431,
                       "the header is over " + std::to_string(max_header_size_) + " bytes");
  }
  searched_ = std::max<std::size_t>(text.size(), 2) - 2;
  return 0;
}

bool MessageReader::try_head() {
  try {
    const std::size_t size = find_end_of_head();
    if (size > 0) {
      parser_->parse_head(wire_.input.text().substr(0, size), head_);
      wire_.input.consume(size);
    }
    return size > 0;
  } catch (const std::exception&) {
    fail_with_current_exception();
  }
}

Task<> MessageReader::read_head(Deadline limit) {
  try {
    while (!try_head()) {
      const std::size_t count = co_await pass_interrupt(wire_.receive(limit));
      if (count == 0) {
        throw MessageError(Errc::truncated, 400, "before the end of the header");
      }
      // Bytes that are there beat a time limit, so a flood of empty lines would never meet it.
      if (wire_.input.text().starts_with('\r') && now() > limit) {
        throw TimeoutError();
      }
    }
  } catch (const std::exception&) {
    fail_with_current_exception();
  }
}

void MessageReader::check_size(std::size_t limit) {
  if (put_back_.size() > limit || known_remainder() > limit - put_back_.size()) {
    failure_status_ = 413;  // But no `failure_`: the body can still be read in another way.
    throw MessageError(Errc::too_large, 413,
                       "the body is over " + std::to_string(limit) + " bytes");
  }
}

/// Moves as much of the body as has come into `buffer`, and returns the count. A fault behind those
/// bytes is left for the next read.
std::size_t MessageReader::parse_buffered(MutableBuffer buffer) {
  // This bounds a chunk's first line and the trailers, which Beast would collect without end.
  const std::size_t longest = std::max<std::size_t>(max_header_size_, 4096);
  std::size_t produced = 0;
  try {
    while (!is_complete() && !wire_.input.empty()) {
      const std::string_view text = wire_.input.text().substr(0, longest);
      const Parser::Step step = parser_->parse_body(text, buffer.after(produced));
      wire_.input.consume(step.used);
      produced += step.produced;
      if (step.used == 0) {
        if (text.size() == longest && produced < buffer.size()) {
          throw MessageError(Errc::too_large, 400, "a chunk's first line or the trailers");
        }
        break;
      }
    }
  } catch (const MessageError& error) {
    if (produced == 0) {
      throw;
    }
    failure_ = std::current_exception();
    failure_status_ = error.status();
  }
  return produced;
}

Task<std::size_t> MessageReader::read_from_wire(MutableBuffer buffer) {
  if (failure_) {
    std::rethrow_exception(failure_);
  }
  try {
    while (!is_complete() && !buffer.empty()) {
      if (const std::size_t count = parse_buffered(buffer); count > 0 || is_complete()) {
        co_return count;
      }
      wire_.input.expect(known_remainder());
      const std::size_t received =
          co_await pass_interrupt(wire_.receive(core::later(now(), stall_)));
      if (received == 0) {
        parser_->end_input();
      }
    }
  } catch (const std::exception&) {
    fail_with_current_exception();
  }
  co_return 0U;
}

Task<std::size_t> MessageReader::read(MutableBuffer buffer) {
  const core::ExclusiveUse use(reading_, second_reader);
  if (put_back_.empty()) {
    co_return co_await pass_interrupt(read_from_wire(buffer));
  }
  const ConstBuffer taken = ConstBuffer(put_back_.text()).first(buffer.size());
  std::ranges::copy(taken, buffer.begin());
  put_back_.consume(taken.size());
  co_return taken.size();
}

// The string grows with what has come, and not with what the peer announces.
Task<std::string> MessageReader::read_all(std::size_t limit) {
  const core::ExclusiveUse use(reading_, second_reader);
  if (was_read_whole_) {
    throw std::logic_error("read_body() has returned this body already, and does not keep it");
  }
  check_size(limit);
  std::string body(put_back_.text());
  put_back_.release();
  std::size_t size = body.size();
  while (!is_complete() && size <= limit) {
    if (size == body.size()) {
      const std::size_t more = std::max({size, wire_.input.text().size(), std::size_t{1024}});
      body.resize(size + std::min<std::uint64_t>(more, parser_->remaining().value_or(more)));
    }
    Task<std::size_t> step = read_from_wire(MutableBuffer(body).after(size));
    core::Slot<std::size_t> count;
    std::exception_ptr error = co_await core::catch_failure(step, count);
    if (error) {
      if (core::is_interrupt(error)) {
        put_back_.append(std::string_view(body).substr(0, size));
      }
      co_await core::FailWith(std::move(error));
    }
    size += count.take();
  }
  body.resize(size);
  if (size > limit) {
    put_back_.append(body);
    check_size(limit);
  }
  was_read_whole_ = true;
  failure_status_ = 0;
  co_return body;
}

Task<bool> MessageReader::skip_rest(std::size_t limit) {
  std::vector<char> dropped(std::size_t{16} * 1024);
  for (std::size_t size = 0; !is_complete() && size <= limit;) {
    size += co_await pass_interrupt(read_from_wire(dropped));
  }
  co_return is_complete();
}

}  // namespace cofuture::http::detail
