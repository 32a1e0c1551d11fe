#include "server/exchange.hpp"

#include <cofuture/io/detail/base/quote.hpp>
#include <cofuture/io/detail/stream/exclusive_use.hpp>
#include <stdexcept>

#include "message/error.hpp"
#include "server/static_files.hpp"
#include "websocket/handshake.hpp"

namespace cofuture::http {
namespace detail {

void Exchange::find_route() {
  Head& head = reader.head();
  if (head.target() == "*" && head.method() == "OPTIONS") {
    target_.path = head.target();
    return;
  }
  target_ = split_target(head.target());
  if (!target_.authority.empty()) {
    head.headers.set("Host", target_.authority);  // RFC 9112, section 3.2.2.
  }
  query_ = parse_query(target_.query);
  entry_ = server_.routes.find(head.method(), target_.path);
  if (entry_ != nullptr) {
    parameters_ = parameters_of(entry_->route, target_.path);
    // A file has one spelling, so that no escape gets it past a middleware that checks the path.
    if (entry_->route.serves_files && target_.path.find('%') != std::string_view::npos) {
      respelled_path_.append(respell_path(target_.path));
      target_.path = respelled_path_.text();
    }
  }
}

/// Answers for any route but a coroutine's, and for a request that has none.
Response Exchange::call_plain_handler() {
  if (const auto* plain = handler<PlainHandler>()) {
    return (*plain)(request);
  }
  if (handler<SocketHandler>() != nullptr) {
    return answer_handshake(reader.head(), reader.is_complete());
  }
  if (target_.path == "*") {
    return Response(200);
  }
  const std::string allowed = server_.routes.allowed_methods(target_.path);
  return allowed.empty() ? status_page(404) : status_page(405).set_header("Allow", allowed);
}

// A file is opened before the middleware gets the response, which then has its real status.
Task<Response> Exchange::call_handler() {
  Response result;
  if (const auto* coroutine = handler<CoroutineHandler>()) {
    result = co_await pass_interrupt((*coroutine)(request));
  } else {
    result = call_plain_handler();
  }
  if (names_a_file(result)) {
    co_await pass_interrupt(open_file(result, request));
  }
  co_return result;
}

Task<Response> Exchange::call_from(std::size_t index) {
  if (index == server_.middleware.size()) {
    return call_handler();
  }
  // A coroutine, so that `next` outlives a middleware that takes it by reference.
  return [](const Middleware& middleware, Request& passed, Next next) -> Task<Response> {
    co_return co_await pass_interrupt(middleware(passed, next));
  }(server_.middleware[index], request, Next(index + 1));
}

bool Exchange::try_answer_at_once() {
  if (!server_.middleware.empty() || handler<CoroutineHandler>() != nullptr) {
    return false;
  }
  response = call_plain_handler();
  return !names_a_file(response);
}

Task<> Exchange::answer() {
  if (!names_a_file(response)) {
    response = co_await pass_interrupt(call_from(0));
  }
  if (names_a_file(response)) {
    co_await pass_interrupt(open_file(response, request));
  }
}

void Exchange::queue_continue() {
  if (owes_continue()) {
    wire_.output.append("HTTP/1.1 100 Continue\r\n\r\n");
    continued_ = true;
  }
}

// A failure of the connection is left to the read that follows, which records it as the client's.
Task<> Exchange::ask_for_body() {
  const core::ExclusiveUse use(asking_, MessageReader::second_reader);
  queue_continue();
  try {
    while (!wire_.output.empty()) {
      co_await pass_interrupt(wire_.flush_some_resumably());
    }
  } catch (const std::exception&) {
    wire_.socket().reset();
  }
}

}  // namespace detail

Task<Response> Next::operator()(Request& request) const {
  return detail::Exchange::of(request).call_from(index_);
}

std::string_view Request::method() const noexcept { return exchange_.reader.head().method(); }
std::string_view Request::path() const noexcept { return exchange_.target_.path; }
std::string_view Request::query_string() const noexcept { return exchange_.target_.query; }
const Headers& Request::headers() const noexcept { return exchange_.reader.head().headers; }
SocketAddress Request::peer() const noexcept { return exchange_.wire_.transport().peer(); }

std::string_view Request::peer_subject() const {
  return exchange_.wire_.transport().peer_subject();
}

std::string_view Request::route() const noexcept {
  return exchange_.entry_ != nullptr ? exchange_.entry_->route.pattern : std::string_view();
}

std::string_view Request::param(std::string_view name) const {
  if (const auto value = exchange_.parameters_.find(name)) {
    return *value;
  }
  throw std::invalid_argument("the route " + detail::core::quote(route()) + " has no parameter " +
                              detail::core::quote(name));
}

std::optional<std::string_view> Request::query(std::string_view name) const noexcept {
  return exchange_.query_.find(name);
}

std::vector<Field> Request::query() const {
  return {exchange_.query_.begin(), exchange_.query_.end()};
}

Task<std::string> Request::read_body() {
  return read_body(exchange_.server_.options.max_body_size);
}

Task<std::string> Request::read_body(std::size_t limit) {
  if (exchange_.reader.head().expects_continue) {
    exchange_.reader.check_size(limit);  // The client is then spared the sending.
    co_await detail::pass_interrupt(exchange_.ask_for_body());
  }
  co_return co_await detail::pass_interrupt(exchange_.reader.read_all(limit));
}

Task<std::size_t> Request::read(MutableBuffer buffer) {
  if (exchange_.reader.head().expects_continue) {
    co_await detail::pass_interrupt(exchange_.ask_for_body());
  }
  co_return co_await detail::pass_interrupt(exchange_.reader.read(buffer));
}

}  // namespace cofuture::http
