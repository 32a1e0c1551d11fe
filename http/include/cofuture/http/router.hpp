#pragma once

#include <cofuture/http/detail/route.hpp>
#include <cofuture/http/request.hpp>
#include <cofuture/http/response.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <cstddef>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

namespace cofuture::http {
namespace constraints {

/// A callable that can be called as const with `Args`, and returns an `R`. So a lambda may not be
/// `mutable`: all requests share it, on any worker.
template <class F, class R, class... Args>
concept ConstCallable =
    std::invocable<const std::decay_t<F>&, Args...> &&
    std::convertible_to<std::invoke_result_t<const std::decay_t<F>&, Args...>, R>;

/// Answers a request: it takes a `Request&`, and returns a Response or a `Task<Response>`.
template <class F>
concept RequestHandler =
    ConstCallable<F, Response, Request&> || ConstCallable<F, Task<Response>, Request&>;

}  // namespace constraints

/// What a middleware calls to go on: the middleware that were added after it, and then the handler.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// cofuture::Task<cofuture::http::Response> require_key(cofuture::http::Request& request,
///                                                      cofuture::http::Next next) {
///   if (request.header("x-key") != "open sesame") {
///     co_return cofuture::http::Response(401);
///   }
///   co_return co_await next(request);
/// }
/// ```
class Next {
 public:
  /// Yields the response, or throws what the handler throws.
  Task<Response> operator()(Request& request) const;

 private:
  friend detail::Exchange;

  explicit Next(std::size_t index) noexcept : index_(index) {}

  std::size_t index_;  // Of the next middleware.
};

/// Says which handler answers which request.
///
/// A pattern is a path in which a segment may be `{name}`, and the last may be `{name...}`. The
/// first matches any one segment that is not empty, and the second all the rest, even nothing. The
/// most specific route wins: from left to right, a literal beats `{name}`, which beats `{name...}`.
/// Paths are matched before they are decoded. A path with no route gets 404, and a path with routes
/// only for other methods gets 405. A GET route also answers HEAD.
///
/// A bad pattern, or one that matches the same requests as an earlier route, is a
/// std::invalid_argument.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// cofuture::http::Router make_routes() {
///   cofuture::http::Router routes;
///   routes.get("/hello/{name}", [](cofuture::http::Request& request) {
///     return cofuture::http::Response::text("Hello, " + std::string(request.param("name")));
///   });
///   routes.files("/static", "public");
///   return routes;
/// }
/// ```
class Router {
 public:
  /// Adds a route for `method`, whose letter case counts. A handler that returns a plain Response
  /// runs on the worker and cannot be interrupted, so it must not block.
  template <constraints::RequestHandler F>
  Router& route(std::string_view method, std::string_view pattern, F&& handler) {
    using Function = std::conditional_t<constraints::ConstCallable<F, Response, Request&>,
                                        detail::PlainHandler, detail::CoroutineHandler>;
    return add(method, pattern,
               detail::Handler(std::in_place_type<Function>,
                               detail::shared_function<Function>(std::forward<F>(handler))));
  }

  /// Adds a route for GET and HEAD.
  template <constraints::RequestHandler F>
  Router& get(std::string_view pattern, F&& handler) {
    return route("GET", pattern, std::forward<F>(handler));
  }

  /// Adds a route for HEAD, in place of the GET route.
  template <constraints::RequestHandler F>
  Router& head(std::string_view pattern, F&& handler) {
    return route("HEAD", pattern, std::forward<F>(handler));
  }

  /// Adds a route for POST.
  template <constraints::RequestHandler F>
  Router& post(std::string_view pattern, F&& handler) {
    return route("POST", pattern, std::forward<F>(handler));
  }

  /// Adds a route for PUT.
  template <constraints::RequestHandler F>
  Router& put(std::string_view pattern, F&& handler) {
    return route("PUT", pattern, std::forward<F>(handler));
  }

  /// Adds a route for PATCH.
  template <constraints::RequestHandler F>
  Router& patch(std::string_view pattern, F&& handler) {
    return route("PATCH", pattern, std::forward<F>(handler));
  }

  /// Adds a route for DELETE.
  template <constraints::RequestHandler F>
  Router& del(std::string_view pattern, F&& handler) {
    return route("DELETE", pattern, std::forward<F>(handler));
  }

  /// Adds a route for OPTIONS.
  template <constraints::RequestHandler F>
  Router& options(std::string_view pattern, F&& handler) {
    return route("OPTIONS", pattern, std::forward<F>(handler));
  }

  /// Adds a route for every method that has no route of its own with this pattern.
  template <constraints::RequestHandler F>
  Router& any(std::string_view pattern, F&& handler) {
    return route("*", pattern, std::forward<F>(handler));
  }

  /// Adds a GET route that accepts a WebSocket, and then runs `handler(request, socket)`. The
  /// socket is closed when the handler ends: with 1011 if it threw, and with 1001 when the server
  /// stops. A request that is no WebSocket handshake gets 426.
  ///
  /// Any web page can make its visitor's browser connect, with the visitor's cookies. If that
  /// matters, check the `Origin` header in a middleware, which runs before the handshake's answer.
  template <constraints::ConstCallable<Task<>, Request&, WebSocket&> F>
  Router& websocket(std::string_view pattern, F&& handler) {
    return add("GET", pattern,
               detail::shared_function<detail::SocketHandler>(std::forward<F>(handler)));
  }

  /// Serves the files of `folder` below the path `prefix`, as Response::file() does. A folder gives
  /// its `index.html`. Nothing outside `folder` is served, even through a symbolic link, and
  /// neither is a name that begins with a dot, except `.well-known`. Only relative links are
  /// followed. A `folder` that is not a folder is a std::system_error.
  Router& files(std::string_view prefix, const std::string& folder);

  /// Wraps `middleware(request, next)` around every request: those for routes that are added
  /// earlier or later, and those that get 404 or 405. The first that is added is the outermost.
  /// A handler's exception or interrupt passes through as an exception, and only then becomes a
  /// status. A request that is malformed or gets 503 reaches no middleware.
  template <constraints::ConstCallable<Task<Response>, Request&, Next&> F>
  Router& use(F&& middleware) {
    middleware_.push_back(detail::shared_function<detail::Middleware>(std::forward<F>(middleware)));
    return *this;
  }

 private:
  friend detail::Access;

  Router& add(std::string_view method, std::string_view pattern, detail::Handler handler,
              bool serves_files = false);

  // The key is the method and the pattern without its names, so routes that conflict share a key.
  std::map<std::string, detail::Route> routes_;
  std::vector<detail::Middleware> middleware_;
};

}  // namespace cofuture::http
