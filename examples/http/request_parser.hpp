#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

namespace example {

struct Request {
  std::string method;
  std::string target;
  std::string body;
  bool keep_alive = false;
  bool http_1_0 = false;
};

struct RequestLimits {
  std::size_t header = 0;  // The request line and all the fields together.
  std::size_t body = 0;
};

/// Boost.Beast's parser, behind an interface that is quick to compile. Once its strings have grown
/// it allocates nothing.
class RequestParser {
 public:
  enum class Outcome { incomplete, complete, malformed, header_too_large, body_too_large };

  struct Step {
    Outcome outcome;
    std::size_t used;  // The rest of the input is to be offered again.
  };

  explicit RequestParser(RequestLimits limits);
  ~RequestParser();

  /// Parses up to the end of one request. It is `incomplete` only while less than `limits.header`
  /// is left unused, so a buffer of that size is enough.
  Step parse(std::string_view input);

  /// The request just completed, until the next parse().
  Request& request() noexcept { return request_; }

 private:
  struct State;

  RequestLimits limits_;
  Request request_;
  std::unique_ptr<State> state_;
};

}  // namespace example
