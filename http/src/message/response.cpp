#include <cofuture/http/response.hpp>
#include <stdexcept>

#include "message/access.hpp"

namespace cofuture::http {
namespace {

Response with_type(std::string body, std::string_view content_type) {
  Response response;
  detail::Access::fields(response.headers()).add("Content-Type", content_type);
  response.set_body(std::move(body));
  return response;
}

}  // namespace

Response Response::text(std::string body) {
  return with_type(std::move(body), "text/plain; charset=utf-8");
}

Response Response::json(std::string body) { return with_type(std::move(body), "application/json"); }

Response Response::html(std::string body) {
  return with_type(std::move(body), "text/html; charset=utf-8");
}

Response Response::file(std::string path) {
  Response response;
  response.body_ = std::make_unique<detail::FileName>(detail::FileName{{}, std::move(path)});
  return response;
}

Response Response::stream(AsyncGenerator<std::string> pieces, std::string_view content_type) {
  if (!pieces.valid()) {
    throw std::invalid_argument("Response::stream() was given an empty generator");
  }
  Response response;
  response.headers_.add("Content-Type", content_type);
  response.body_ = std::move(pieces);
  return response;
}

const std::string& Response::body() const& noexcept {
  static const std::string none;
  const auto* text = std::get_if<std::string>(&body_);
  return text != nullptr ? *text : none;
}

std::string Response::body() && {
  auto* text = std::get_if<std::string>(&body_);
  return text != nullptr ? std::move(*text) : std::string();
}

Response& Response::set_status(int status) & {
  if (status < 200 || status > 599) {
    throw std::invalid_argument("a response's status must be from 200 to 599, not " +
                                std::to_string(status));
  }
  status_ = status;
  return *this;
}

}  // namespace cofuture::http
