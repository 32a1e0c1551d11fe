#include "message/error.hpp"

#include <algorithm>
#include <boost/beast/http/status.hpp>
#include <stdexcept>

#include "message/syntax.hpp"

namespace cofuture::http {
namespace {

class Category final : public std::error_category {
 public:
  const char* name() const noexcept override { return "http"; }

  std::string message(int code) const override {
    switch (static_cast<Errc>(code)) {
      case Errc::malformed:
        return "the message is malformed";
      case Errc::too_large:
        return "the message is too large";
      case Errc::truncated:
        return "the connection ended too early";
      case Errc::too_many_redirects:
        return "too many redirects";
      case Errc::upgrade_refused:
        return "the server refused the WebSocket";
      case Errc::closed:
        return "the WebSocket is closed";
    }
    return "unknown HTTP error";
  }
};

}  // namespace

const std::error_category& category() noexcept {
  static const Category instance;
  return instance;
}

namespace detail {

void throw_malformed(const std::string& what, int status) {
  throw MessageError(Errc::malformed, status, what);
}

std::string_view reason_of(int status) noexcept {
  if (status == 200) {
    return "OK";
  }
  const auto known = boost::beast::http::int_to_status(static_cast<unsigned>(status));
  if (known == boost::beast::http::status::unknown) {
    return {};
  }
  return boost::beast::http::obsolete_reason(known);
}

Response status_page(int status) {
  std::string words = std::string(reason_of(status)) + '\n';
  std::transform(words.begin() + 1, words.end(), words.begin() + 1, to_lower);
  return Response::text(std::move(words)).set_status(status);
}

Nanoseconds positive(std::chrono::milliseconds time, const char* name) {
  positive(std::size_t{time.count() > 0 ? 1U : 0U}, name);
  return core::saturate(time);
}

std::size_t positive(std::size_t count, const char* name) {
  if (count == 0) {
    throw std::invalid_argument(std::string("HTTP: the option ") + name + " must be above zero");
  }
  return count;
}

void check(const WebSocketOptions& options) {
  positive(options.max_message_size, "websocket.max_message_size");
  positive(options.ping_interval, "websocket.ping_interval");
}

}  // namespace detail
}  // namespace cofuture::http
