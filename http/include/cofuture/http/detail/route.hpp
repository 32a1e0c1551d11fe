// What a Router stores. Handlers are shared and never change, so a Router is cheap to copy.
#pragma once

#include <cofuture/http/request.hpp>
#include <cofuture/http/response.hpp>
#include <cofuture/task/detail/future/callable_core.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <functional>
#include <memory>
#include <string>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

namespace cofuture::http {
class Next;
class WebSocket;
}  // namespace cofuture::http

namespace cofuture::http::detail {

using PlainHandler = std::function<Response(Request&)>;
using CoroutineHandler = std::function<Task<Response>(Request&)>;
using SocketHandler = std::function<Task<>(Request&, WebSocket&)>;
using Handler = std::variant<PlainHandler, CoroutineHandler, SocketHandler>;
using Middleware = std::function<Task<Response>(Request&, Next&)>;

/// One part of a pattern, between two slashes.
struct Segment {
  enum class Kind { literal, parameter, rest };

  Kind kind;
  std::string text;  // The percent-encoded literal, or the parameter's name.
};

struct Route {
  std::string method;  // "*" stands for any.
  std::string pattern;
  std::string name;  // The method and the pattern, for dumps.
  std::vector<Segment> segments;
  Handler handler;
  bool serves_files = false;
};

/// Wraps a callable, which may be one that cannot be copied, in a `Function` that calls it as
/// const.
template <std::copyable Function, class F>
  requires std::move_constructible<std::decay_t<F>>
Function shared_function(F&& callable) {
  using Stored = std::decay_t<F>;
  cofuture::detail::require_callable<Stored>(callable);
  return [stored = std::make_shared<const Stored>(std::forward<F>(callable))](auto&... arguments) {
    return std::invoke(*stored, arguments...);
  };
}

}  // namespace cofuture::http::detail
