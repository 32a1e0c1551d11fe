// Routes, parameters, middleware and metrics.
#include <memory>
#include <numeric>
#include <stdexcept>

#include "fixture.hpp"

using namespace http_test;

namespace {

Response name_the_route(Request& request) { return Response::text(std::string(request.route())); }

TEST_CASE_METHOD(Service, "the most specific route wins, in whichever order they were added") {
  std::vector<std::string> patterns{"/",      "/a/b",     "/a/{x}", "/a/{rest...}",
                                    "/{x}/b", "/{x}/b/c", "/b/",    "/a/b/d"};
  if (GENERATE(false, true)) {
    std::ranges::reverse(patterns);
  }
  for (const std::string& each : patterns) {
    routes.get(each, name_the_route);
  }
  start();
  routes.get("/late", name_the_route);  // The server has its own copy.
  for (const auto& [path, route] :
       std::vector<std::pair<std::string, std::string>>{{"/", "/"},
                                                        {"/a/b", "/a/b"},
                                                        {"/a/b?c/d", "/a/b"},
                                                        {"/a/z", "/a/{x}"},
                                                        {"/a/%62", "/a/{x}"},
                                                        {"/a/b%2Fd", "/a/{x}"},
                                                        {"/a/", "/a/{rest...}"},
                                                        {"/a/b/c", "/a/{rest...}"},
                                                        {"/z/b", "/{x}/b"},
                                                        {"/z/b/c", "/{x}/b/c"},
                                                        {"/b/", "/b/"}}) {
    CAPTURE(path);
    CHECK(get(path).body() == route);
  }
  for (const char* path : {"/a", "/b", "//b", "/A/c", "/late", "/hello/"}) {
    CAPTURE(path);
    CHECK(get(path).status() == 404);
  }
}

TEST_CASE_METHOD(Service, "a path that has routes only for other methods gets 405 and Allow") {
  const auto name_the_method = [](Request& request) {
    return Response().set_header("Method", request.method());
  };
  routes.get("/things/new", name_the_method).route("PURGE", "/things/new", name_the_method);
  routes.post("/things/{id}", name_the_method).put("/things/{id}", name_the_method);
  routes.patch("/things/{id}", name_the_method).del("/things/{id}", name_the_method);
  routes.options("/things/{all...}", name_the_method);
  start();
  for (const char* method : {"GET", "HEAD", "PURGE", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}) {
    CHECK(send({method, url + "/things/new"}).header("method") == method);
  }
  const Response refused = send({"TRACE", url + "/things/new"});
  CHECK(refused.status() == 405);
  CHECK(refused.header("allow") == "DELETE, GET, HEAD, OPTIONS, PATCH, POST, PURGE, PUT");
  CHECK(send({"get", url + "/hello"}).header("allow") == "GET, HEAD");
}

TEST_CASE("bad and conflicting routes are refused when they are added") {
  http::Router routes;
  routes.get("/users/{id}", name_the_route).post("/users/{name}", name_the_route);
  CHECK_THROWS_WITH(routes.get("/users/{name}", name_the_route),
                    ContainsSubstring("conflicts with GET /users/{id}"));
  for (const char* text : {"", "users", "/{}", "/{", "/}", "/{...}", "/a{b}", "/{a}b", "/{a}/{a}",
                           "/{a...}/b", "/a?b", "/100%", "/{a b}", "/...}"}) {
    CAPTURE(text);
    CHECK_THROWS_AS(routes.get(text, name_the_route), std::invalid_argument);
  }
  CHECK_THROWS_AS(routes.route("A B", "/", name_the_route), std::invalid_argument);
  CHECK_THROWS_AS(routes.get("/", std::function<Response(Request&)>()), std::invalid_argument);
}

TEST_CASE_METHOD(Service, "parameters and the query are decoded after routing") {
  routes.get("/café/{name}/{rest...}", [only_movable = std::make_unique<char>('|')](Request& r) {
    std::string text = std::string(r.param("name")) + *only_movable + std::string(r.param("rest"));
    for (const auto& [name, value] : r.query()) {
      text.append("|").append(name).append(":").append(value);
    }
    return Response::text(text).set_header("First", r.query("q").value_or("none"));
  });
  routes.get("/typo/{id}", [](Request& r) { return Response::text(std::string(r.param("ID"))); });
  start();
  const std::string reply =
      ask(get_request("/caf%c3%a9/a%2Fb+c%00/d/%C3%A9?q=1+%2B2&&q=3&flag&ids[]=a=b&%26=é"));
  CHECK(body_of(reply) == "a/b+c\0|d/é|q:1 +2|q:3|flag:|ids[]:a=b|&:é"s);
  CHECK_THAT(reply, ContainsSubstring("First: 1 +2\r\n"));
  CHECK(get("/café/a/").header("first") == "none");
  CHECK(body_of(ask(get_request("/café/a/"))) == "a|");

  const Response failed = get("/typo/7");
  CHECK(failed.status() == 500);
  CHECK(failed.body() == "Internal server error\n");
  CHECK(failures.messages() == std::vector{R"(the route "/typo/{id}" has no parameter "ID")"s});
}

TEST_CASE_METHOD(Service, "middleware wraps every request, the first outermost") {
  static TaskLocal<std::string> user;
  routes.use([](Request& request, http::Next& next) -> Task<Response> {
    Response response;
    try {
      response = co_await next(request);
    } catch (const std::out_of_range&) {
      response = Response(410);
    }
    response.headers().add("Via", "outer");
    co_return response;
  });
  routes.use([](Request& request, http::Next next) -> Task<Response> {
    if (request.query("deny")) {
      co_return Response(401);
    }
    Response response = co_await user.with("ada"s, next(request));
    response.headers().add("Via", "inner");
    co_return response;
  });
  routes.get("/me", [](Request&) { return Response::text(user.get()); });
  routes.get("/gone", [](Request&) -> Response { throw std::out_of_range("gone"); });
  start();
  CHECK(get("/me").body() == "ada");
  for (const char* path : {"/me", "/echo", "/missing"}) {
    CHECK(get(path).headers().get_all("via").size() == 2);
    CHECK(get(path).header("via") == "inner");
  }
  CHECK(get("/me?deny").status() == 401);
  CHECK(get("/gone").status() == 410);
}

TEST_CASE("metrics count by route and status, and a dump names a task by its route") {
  SlowWork work;
  const http::Metrics metrics;
  Service service;
  service.routes.get("/slow/{id}", [&](Request&) { return work.run(); });
  service.start({.metrics = &metrics});
  service.get("/hello");
  service.send({"HEAD", service.url + "/hello"});
  service.get("/missing");
  service.ask("nonsense\r\n\r\n");

  Raw raw = service.connect();
  raw.send(get_request("/slow/7"));
  work.started.future().get();
  CHECK_THAT(service.runtime.dump(), ContainsSubstring("GET /slow/{id}"));
  CHECK_THAT(service.runtime.dump(), !ContainsSubstring("/hello"));
  raw.close();
  wait_until([&] { return metrics.routes().size() == 3; });

  const std::vector<http::RouteMetrics> routes = metrics.routes();
  using Counts = std::map<int, std::uint64_t>;
  CHECK(routes[0].by_status == Counts{{400, 1}, {404, 1}});
  CHECK(routes[1].by_status == Counts{{200, 2}});
  CHECK(routes[2].by_status == Counts{{499, 1}});
  CHECK(routes[2].total_latency >= 100ms);
  CHECK(std::reduce(routes[2].by_latency.begin() + 9, routes[2].by_latency.end()) == 1);
  CHECK_THAT(to_prometheus(metrics),
             ContainsSubstring(R"(_requests_total{method="GET",route="/hello",status="200"} 2)") &&
                 ContainsSubstring(R"(_bucket{method="GET",route="/slow/{id}",le="0.0001"} 0)") &&
                 ContainsSubstring(R"(_bucket{method="GET",route="/slow/{id}",le="+Inf"} 1)"));
}

TEST_CASE_METHOD(Service, "a handler's failure names its route, its server and its awaits") {
  const Promise<std::string> reported;
  routes.get("/plain", [](Request&) -> Response { throw std::out_of_range("far"); });
  routes.get("/awaits", [](Request&) -> Task<Response> {
    co_await timeout(0s, sleep_for(1h));
    co_return Response(200);
  });
  const ServeErrorCallback report = [&](const std::exception_ptr& error) {
    reported.set_value(backtrace_of(error));
  };
  start({.on_error = report});
  const std::string path = GENERATE("/plain", "/awaits");
  CHECK(get(path).status() == 500);
  CHECK_THAT(
      reported.future().get(),
      ContainsSubstring("in task \"GET " + path + "\", spawned by http_test::Service::start"));
  CHECK((reported.future().get().find("router_test.cpp") != std::string::npos) ==
        (path == "/awaits"));
}

}  // namespace
