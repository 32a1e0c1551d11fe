#include "http1/parser.hpp"

#include <boost/beast/http/basic_parser.hpp>
#include <boost/beast/http/error.hpp>
#include <limits>

#include "message/error.hpp"
#include "message/syntax.hpp"
#include "message/url.hpp"

namespace cofuture::http::detail {
namespace {

namespace beast = boost::beast;
using beast::error_code;

/// Whether a request's first line ends in a version that is well formed.
bool names_a_version(std::string_view head) noexcept {
  const std::string_view line = head.substr(0, head.find("\r\n"));
  const std::string_view word = line.substr(line.rfind(' ') + 1);
  return std::ranges::count(line, ' ') == 2 && word.size() == 8 && word.starts_with("HTTP/") &&
         parse_number(word.substr(5, 1)) && word[6] == '.' && parse_number(word.substr(7));
}

/// Whether a value went on over a line break. Beast then hands it over from somewhere else than
/// right behind its name.
bool is_folded(std::string_view name, std::string_view value) noexcept {
  const char* start = name.data() + name.size() + 1;
  while (*start == ' ' || *start == '\t') {
    ++start;
  }
  return start != value.data();
}

template <bool IsRequest>
class BeastParser final : public Parser, beast::http::basic_parser<IsRequest> {
 public:
  explicit BeastParser(bool has_no_body) {
    // MessageReader applies the limits.
    this->header_limit(std::numeric_limits<std::uint32_t>::max());
    this->body_limit(boost::none);
    this->skip(has_no_body);
  }

  void parse_head(std::string_view text, Head& head) override {
    // Some servers leave out the space after the status when they give no reason.
    constexpr std::size_t end_of_status = sizeof "HTTP/1.1 200" - 1;
    std::string mended;
    if (!IsRequest && text.find('\r') == end_of_status) {
      text = mended.assign(text).insert(end_of_status, " ");
    }
    head_ = &head;
    Access::fields(head.headers).reserve(text.size() + text.size() / 8);
    error_code error;
    this->put({text.data(), text.size()}, error);
    head_ = nullptr;
    if (error) {
      const bool unsupported = error == beast::http::error::bad_version && names_a_version(text);
      throw_malformed(error.message(), unsupported ? 505 : 400);
    }
    check_framing(head);
    head.keep_alive = this->keep_alive();
  }

  Step parse_body(std::string_view input, MutableBuffer into) override {
    // Beast asserts that it gets five bytes when it comes back to an unfinished last chunk.
    if (needs_more_ && input.starts_with('0') && input.size() < 5) {
      return {};
    }
    into_ = into;
    error_code error;
    const std::size_t used = this->put({input.data(), input.size()}, error);
    needs_more_ = error == beast::http::error::need_more;
    if (error && !needs_more_) {
      throw_malformed(error.message());
    }
    return {used, into.size() - into_.size()};
  }

  void end_input() override {
    error_code error;
    this->put_eof(error);
    if (error) {
      throw MessageError(Errc::truncated, 400, "in the body");
    }
  }

  bool is_complete() const noexcept override { return this->is_done(); }

  std::optional<std::uint64_t> remaining() const noexcept override {
    const auto size = this->content_length_remaining();
    return size ? std::optional(*size) : std::nullopt;
  }

 private:
  using Text = beast::string_view;

  void check_framing(const Head& head) const {
    if (encodings_ > 0 && (encodings_ > 1 || lengths_ > 0 || head.is_http_1_0)) {
      throw_malformed("a Transfer-Encoding that conflicts with the rest of the head");
    }
    if (IsRequest && lengths_ > 1) {
      throw_malformed("more than one Content-Length");
    }
    if (IsRequest && (hosts_ > 1 || (hosts_ == 0 && !head.is_http_1_0))) {
      throw_malformed("a request needs exactly one Host");
    }
  }

  void check_field(beast::http::field field, std::string_view value) {
    using enum beast::http::field;
    if (field == transfer_encoding) {
      ++encodings_;
      if (!same_name(value, "chunked")) {
        throw_malformed("a Transfer-Encoding other than chunked");
      }
    } else if (field == content_length) {
      lengths_ += parse_number(value) ? 1U : 2U;  // Beast has taken it for a list.
    } else if (IsRequest && field == host) {
      ++hosts_;
      if (!is_authority(value)) {
        throw_malformed("a bad Host");
      }
    } else if (IsRequest && field == expect && !head_->is_http_1_0) {
      head_->expects_continue = true;
      if (!same_name(value, "100-continue")) {
        throw_malformed("an unknown Expect", 417);
      }
    }
  }

  void on_request_impl(beast::http::verb /*verb*/, Text method, Text target, int version,
                       error_code& /*error*/) override {
    head_->line.append(method, target);
    head_->method_size = method.size();
    head_->is_http_1_0 = version == 10;
  }

  void on_response_impl(int status, Text /*reason*/, int version, error_code& /*error*/) override {
    head_->status = status;
    head_->is_http_1_0 = version == 10;
  }

  void on_field_impl(beast::http::field field, Text name, Text value,
                     error_code& /*error*/) override {
    if (IsRequest && is_folded(name, value)) {
      throw_malformed("a header goes on over a line break");
    }
    if (head_ != nullptr) {  // Trailers are dropped, so that they cannot pass for headers.
      check_field(field, value);
      Access::fields(head_->headers).add(name, value);
    }
  }

  // Beast lets a quoted extension hold a line feed, where another parser would end the line.
  void on_chunk_header_impl(std::uint64_t /*size*/, Text extensions,
                            error_code& /*error*/) override {
    if (!is_field_text(extensions)) {
      throw_malformed("a control character in a chunk's extension");
    }
  }

  std::size_t on_body_impl(Text part, error_code& /*error*/) override {
    const std::size_t count = std::min(part.size(), into_.size());
    std::copy_n(ConstBuffer(part.data(), count).data(), count, into_.data());
    into_ = into_.after(count);
    return count;
  }

  std::size_t on_chunk_body_impl(std::uint64_t /*left*/, Text part, error_code& error) override {
    return on_body_impl(part, error);
  }

  void on_header_impl(error_code& /*error*/) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>& /*size*/,
                         error_code& /*error*/) override {}
  void on_finish_impl(error_code& /*error*/) override {}

  Head* head_ = nullptr;  // Set during parse_head().
  MutableBuffer into_;
  unsigned hosts_ = 0;
  unsigned lengths_ = 0;
  unsigned encodings_ = 0;
  bool needs_more_ = false;
};

}  // namespace

std::unique_ptr<Parser> Parser::make(Expected expected) {
  if (expected == Expected::request) {
    return std::make_unique<BeastParser<true>>(false);
  }
  return std::make_unique<BeastParser<false>>(expected == Expected::response_to_head);
}

}  // namespace cofuture::http::detail
