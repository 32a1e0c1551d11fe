#pragma once

#include <chrono>
#include <cofuture/http/error.hpp>
#include <cofuture/http/response.hpp>
#include <cofuture/http/websocket.hpp>
#include <cstddef>
#include <string>
#include <system_error>

#include "message/access.hpp"

namespace cofuture::http::detail {

/// A fault in what the peer sent, with the status that a server answers it with.
class MessageError : public std::system_error {
 public:
  MessageError(Errc code, int status, const std::string& what)
      : std::system_error(code, "HTTP: " + what), status_(status) {}

  int status() const noexcept { return status_; }

 private:
  int status_;
};

[[noreturn]] void throw_malformed(const std::string& what, int status = 400);

/// A response whose body is its status in words.
Response status_page(int status);

/// The words that follow `status` in a response's first line.
std::string_view reason_of(int status) noexcept;

// These check an option, and throw a std::invalid_argument that names it.
Nanoseconds positive(std::chrono::milliseconds time, const char* name);
std::size_t positive(std::size_t count, const char* name);
void check(const WebSocketOptions& options);

}  // namespace cofuture::http::detail
