#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <filesystem>

#include "fixture.hpp"
#include "io/support/confinement.hpp"
#include "io/support/scratch.hpp"
#include "support/own_thread.hpp"

using namespace http_test;

namespace {

struct Site : support::ScratchFolder, Service {
  using Service::get;

  Site() {
    std::filesystem::create_directories(path("public/docs"));
    put("secret", "secret");
    put("public/digits.TXT", "0123456789");
    put("public/docs/index.html", "<p>");
    routes.files("/static/", path("public"));
  }

  Response digits(const std::vector<http::Field>& headers) {
    ClientRequest request("GET", url + "/static/digits.TXT");
    for (const auto& [name, value] : headers) {
      request.set_header(name, value);
    }
    return send(std::move(request));
  }
};

TEST_CASE_METHOD(Site, "files of any size arrive whole, from the cache or from the disk") {
  start({}, GENERATE(false, true));
  for (const std::size_t size : {0U, 1U, 32'768U, 32'769U, 3'000'001U}) {
    CAPTURE(size);
    const std::string contents = pattern(size);
    const std::string file = put("public/a b é.bin", contents);
    CHECK((get("/static/a%20b%20%C3%A9.bin").body() == contents));

    const int fd = ::open(file.c_str(), O_RDONLY | O_CLOEXEC);
    ::fsync(fd);
    ::posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    ::close(fd);
    CHECK((get("/static/a%20b%20é.bin").body() == contents));
  }
  const std::string part = pattern(3'000'001).substr(5, 2'000'000);
  ClientRequest ranged("GET", url + "/static/a%20b%20é.bin");
  CHECK((send(std::move(ranged.set_header("Range", "bytes=5-2000004"))).body() == part));
  const Response head = send({"HEAD", url + "/static/digits.TXT"});
  CHECK(head.header("content-length") == "10");
  CHECK(head.header("content-type") == "text/plain; charset=utf-8");
}

TEST_CASE_METHOD(Site, "nothing outside the folder is served, and nothing hidden or special") {
  put("public/.env", "secret");
  std::filesystem::create_directories(path("public/.well-known"));
  put("public/.well-known/proof", "proof");
  std::filesystem::create_symlink("../secret", path("public/up"));
  std::filesystem::create_symlink(path("secret"), path("public/absolute"));
  std::filesystem::create_symlink("..", path("public/parent"));
  std::filesystem::create_symlink("loop", path("public/loop"));
  std::filesystem::create_symlink("digits.TXT", path("public/inside"));
  REQUIRE(::mkfifo(path("public/pipe").c_str(), 0600) == 0);
  start();
  for (const std::string& name :
       {"../secret"s, "%2e%2e/secret"s, "docs/../../secret"s, "..%2Fsecret"s, path("secret"), "up"s,
        "absolute"s, "parent/secret"s, "loop"s, "pipe"s, ".env"s, "digits.TXT%00.png"s,
        "digits.TXT/"s, "missing"s, ""s, std::string(5000, 'a')}) {
    CAPTURE(name);
    CHECK(status_of(ask(get_request("/static/" + name))) == 404);
  }
  CHECK(get("/static/inside").body() == "0123456789");
  CHECK(get("/static/.well-known/proof").body() == "proof");
  CHECK(get("/static/docs").body() == "<p>");
  CHECK_THAT(ask(get_request("/static/docs?a")), ContainsSubstring("Location: ./docs/?a\r\n"));
  CHECK(failures.messages().empty());
  CHECK(code_of([&] { routes.files("/a", path("none")); }) == std::errc::no_such_file_or_directory);
  CHECK(code_of([&] { routes.files("/a", path("secret")); }) == std::errc::not_a_directory);
}

TEST_CASE_METHOD(Site, "no escape gets a file past a middleware that checks the path") {
  routes.use([](Request& request, http::Next next) -> Task<Response> {
    if (request.path().starts_with("/static/docs/")) {
      co_return Response(401);
    }
    co_return co_await next(request);
  });
  start();
  for (const std::string name : {"docs/index.html", "docs%2findex.html", "%64ocs/"}) {
    CHECK(status_of(ask(get_request("/static/" + name))) == 401);
  }
  CHECK(body_of(ask(get_request("/static/%64igits.TXT"))) == "0123456789");
}

TEST_CASE_METHOD(Site, "ranges") {
  start();
  using Row = std::tuple<std::string, int, std::string, std::string>;
  for (const auto& [range, status, content_range, body] :
       std::vector<Row>{{"bytes=2-4", 206, "bytes 2-4/10", "234"},
                        {"Bytes=7-", 206, "bytes 7-9/10", "789"},
                        {"bytes=-2", 206, "bytes 8-9/10", "89"},
                        {"bytes=-20", 206, "bytes 0-9/10", "0123456789"},
                        {"bytes=9-99999999999999999999999", 206, "bytes 9-9/10", "9"},
                        {"bytes=10-", 416, "bytes */10", "Range not satisfiable\n"},
                        {"bytes=-0", 416, "bytes */10", "Range not satisfiable\n"},
                        {"bytes=4-2", 200, "", "0123456789"},
                        {"bytes=0-1,4-5", 200, "", "0123456789"},
                        {"bytes=-", 200, "", "0123456789"},
                        {"lines=1-2", 200, "", "0123456789"}}) {
    CAPTURE(range);
    const Response reply = digits({{"Range", range}});
    CHECK(reply.status() == status);
    CHECK(reply.header("content-range").value_or("") == content_range);
    CHECK(reply.body() == body);
  }
}

TEST_CASE_METHOD(Site, "conditional requests") {
  const std::array<timespec, 2> times{{{784111777, 0}, {784111777, 0}}};
  REQUIRE(::utimensat(AT_FDCWD, path("public/digits.TXT").c_str(), times.data(), 0) == 0);
  start();
  const Response first = digits({});
  const std::string tag(first.header("etag").value());
  const std::string_view date = "Sun, 06 Nov 1994 08:49:37 GMT";
  const std::string_view earlier = "Sun, 06 Nov 1994 08:49:36 GMT";
  CHECK(first.header("last-modified") == date);

  CHECK(digits({{"If-None-Match", "\"a\", W/" + tag}}).status() == 304);
  CHECK(digits({{"If-None-Match", "*"}}).header("etag") == tag);
  CHECK(digits({{"If-None-Match", "\"a\""}, {"If-Modified-Since", date}}).status() == 200);
  for (const auto form : {date, "Sunday, 06-Nov-94 08:49:37 GMT"sv, "Sun Nov  6 08:49:37 1994"sv}) {
    CHECK(digits({{"If-Modified-Since", form}}).status() == 304);
  }
  CHECK(digits({{"If-Modified-Since", earlier}}).status() == 200);
  CHECK(digits({{"If-Modified-Since", "tomorrow"}}).status() == 200);
  CHECK(digits({{"If-Match", tag}}).status() == 200);
  CHECK(digits({{"If-Match", "W/" + tag}}).status() == 412);
  CHECK(digits({{"If-Unmodified-Since", earlier}}).status() == 412);
  CHECK(digits({{"Range", "bytes=0-0"}, {"If-Range", tag}}).status() == 206);
  CHECK(digits({{"Range", "bytes=0-0"}, {"If-Range", date}}).status() == 206);
  CHECK(digits({{"Range", "bytes=0-0"}, {"If-Range", earlier}}).status() == 200);

  put("public/digits.TXT", "9876543210");
  CHECK(digits({{"If-None-Match", tag}}).status() == 200);
}

TEST_CASE_METHOD(Site, "a handler or a middleware may answer with a file") {
  routes.get("/one/{name}", [&](Request& request) {
    return Response::file(path(std::string(request.param("name"))))
        .set_header("Content-Type", "a/b");
  });
  routes.use([&](Request& request, http::Next next) -> Task<Response> {
    Response response = co_await next(request);
    if (response.status() == 404) {
      co_return Response::file(path("public/docs/index.html")).set_status(404);
    }
    co_return response;
  });
  start();
  CHECK(get("/one/secret").body() == "secret");
  CHECK(get("/one/secret").header("content-type") == "a/b");
  CHECK_THAT(ask(get_request("/one/missing", "Range: bytes=0-0\r\n")),
             StartsWith("HTTP/1.1 404") && EndsWith("\r\n\r\n<p>"));
}

TEST_CASE("where openat2 is refused, files are served and no link is followed") {
  const int error = GENERATE(ENOSYS, EPERM);
  support::run_on_own_thread([&] {
    REQUIRE(support::refuse_calls({SYS_openat2}, error));
    Site site;
    std::filesystem::create_symlink("../secret", site.path("public/link"));
    std::filesystem::create_directory_symlink("..", site.path("public/up"));
    site.start();
    CHECK(site.get("/static/digits.TXT").body() == "0123456789");
    CHECK(site.get("/static/docs/").body() == "<p>");
    for (const char* path : {"/static/link", "/static/up/secret", "/static/docs/missing"}) {
      CHECK(site.get(path).status() == 404);
    }
  });
}

TEST_CASE_METHOD(Site, "a file that shrinks cuts its connection, and a hang-up is no error") {
  const std::string file = put("public/large", filler(40'000'000));
  start();
  Raw leaving = connect();
  const Raw staying = connect();
  for (const Raw* raw : {&std::as_const(leaving), &staying}) {
    raw->send(get_request("/static/large"));
    CHECK(raw->receive(4) == "HTTP");
  }
  leaving.close();
  wait_until([&] { return runtime.metrics().alive == 2; });
  CHECK(failures.messages().empty());
  std::filesystem::resize_file(file, 30'000'000);
  CHECK(staying.rest().size() < 31'000'000);
  CHECK(failures.messages().size() == 1);
}

}  // namespace
