#pragma once

#include <array>
#include <cstddef>
#include <ctime>
#include <string>
#include <string_view>

#include "request_parser.hpp"

namespace example {

/// A connection's unsent replies, so that those to pipelined requests go out in one write.
class Replies {
 public:
  /// Adds the reply to `request`. `fields` are whole lines.
  void add(const Request& request, std::string_view status, std::string_view body,
           std::string_view fields = {}) {
    text_.append("HTTP/1.1 ").append(status).append("\r\nContent-Type: text/plain\r\nDate: ");
    text_.append(date()).append("\r\nContent-Length: ").append(std::to_string(body.size()));
    text_.append("\r\n").append(fields);
    if (!request.keep_alive) {
      text_.append("Connection: close\r\n");
    } else if (request.http_1_0) {
      text_.append("Connection: keep-alive\r\n");
    }
    text_.append("\r\n");
    if (request.method != "HEAD") {
      text_.append(body);
    }
  }

  const std::string& text() const noexcept { return text_; }
  void clear() noexcept { text_.clear(); }

 private:
  std::string_view date() {
    if (const std::time_t now = std::time(nullptr); now != second_) {
      second_ = now;
      std::tm parts{};
      std::strftime(date_.data(), date_.size(), "%a, %d %b %Y %T GMT", gmtime_r(&now, &parts));
    }
    return date_.data();
  }

  std::string text_;
  std::time_t second_ = 0;
  std::array<char, 32> date_{};
};

}  // namespace example
