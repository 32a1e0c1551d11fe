#include "request_parser.hpp"

#include <boost/beast/http/basic_parser.hpp>
#include <boost/beast/http/error.hpp>
#include <cstdint>
#include <optional>

namespace example {
namespace {

namespace http = boost::beast::http;
using boost::beast::error_code;
using boost::beast::string_view;

/// Parses one request, and keeps only what the routes use.
class OneRequest final : public http::basic_parser<true> {
 public:
  OneRequest(Request& request, RequestLimits limits) : request_(request) {
    request_.body.clear();
    header_limit(static_cast<std::uint32_t>(limits.header));
    body_limit(limits.body);
  }

  /// Beast's own limit holds for each put() and not for their sum.
  std::size_t header_size = 0;

 private:
  void on_request_impl(http::verb /*verb*/, string_view method, string_view target, int version,
                       error_code& /*error*/) override {
    request_.method.assign(method.data(), method.size());
    request_.target.assign(target.data(), target.size());
    request_.http_1_0 = version == 10;
  }

  void on_field_impl(http::field field, string_view /*name*/, string_view /*value*/,
                     error_code& /*error*/) override {
    encoded_ = encoded_ || field == http::field::transfer_encoding;
  }

  void on_header_impl(error_code& error) override {
    if (encoded_ && !chunked()) {  // Nothing says where such a body ends.
      error = http::error::bad_transfer_encoding;
    }
  }

  std::size_t on_body_impl(string_view part, error_code& /*error*/) override {
    request_.body.append(part.data(), part.size());
    return part.size();
  }

  std::size_t on_chunk_body_impl(std::uint64_t /*left*/, string_view part,
                                 error_code& error) override {
    return on_body_impl(part, error);
  }

  void on_finish_impl(error_code& /*error*/) override { request_.keep_alive = keep_alive(); }

  void on_response_impl(int, string_view, int, error_code&) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>&, error_code&) override {}
  void on_chunk_header_impl(std::uint64_t, string_view, error_code&) override {}

  Request& request_;
  bool encoded_ = false;
};

}  // namespace

struct RequestParser::State {
  std::optional<OneRequest> current;
};

RequestParser::RequestParser(RequestLimits limits)
    : limits_(limits), state_(std::make_unique<State>()) {}

RequestParser::~RequestParser() = default;

RequestParser::Step RequestParser::parse(std::string_view input) {
  auto& parser = state_->current;
  for (std::size_t used = 0;;) {
    if (used == input.size()) {
      return {Outcome::incomplete, used};
    }
    if (!parser || parser->is_done()) {
      parser.emplace(request_, limits_);
    }
    const bool in_header = !parser->is_header_done();
    error_code error;
    const std::size_t count =
        parser->put(boost::asio::const_buffer(input.data() + used, input.size() - used), error);
    used += count;
    parser->header_size += in_header ? count : 0;

    if (parser->header_size > limits_.header) {
      return {Outcome::header_too_large, used};
    }
    if (!error) {
      if (parser->is_done()) {
        return {Outcome::complete, used};
      }
    } else if (error == http::error::need_more) {
      const std::size_t held = input.size() - used + (in_header ? parser->header_size : 0);
      return {held < limits_.header ? Outcome::incomplete : Outcome::header_too_large, used};
    } else if (error == http::error::header_limit) {
      return {Outcome::header_too_large, used};
    } else {
      return {error == http::error::body_limit ? Outcome::body_too_large : Outcome::malformed,
              used};
    }
  }
}

}  // namespace example
