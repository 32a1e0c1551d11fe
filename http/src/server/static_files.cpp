#include "server/static_files.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cofuture/io/detail/base/quote.hpp>
#include <cofuture/task/as_child.hpp>
#include <cofuture/task/executor.hpp>
#include <filesystem>

#include "message/date.hpp"
#include "message/error.hpp"
#include "message/syntax.hpp"
#include "message/url.hpp"
#include "server/conditions.hpp"
#include "server/open_beneath.hpp"
#include "server/route_table.hpp"

namespace cofuture::http::detail {
namespace {

constexpr auto types_by_extension = std::to_array<Field>({
    {"avif", "image/avif"},
    {"css", "text/css; charset=utf-8"},
    {"csv", "text/csv; charset=utf-8"},
    {"gif", "image/gif"},
    {"gz", "application/gzip"},
    {"htm", "text/html; charset=utf-8"},
    {"html", "text/html; charset=utf-8"},
    {"ico", "image/vnd.microsoft.icon"},
    {"jpeg", "image/jpeg"},
    {"jpg", "image/jpeg"},
    {"js", "text/javascript; charset=utf-8"},
    {"json", "application/json"},
    {"map", "application/json"},
    {"md", "text/markdown; charset=utf-8"},
    {"mjs", "text/javascript; charset=utf-8"},
    {"mp3", "audio/mpeg"},
    {"mp4", "video/mp4"},
    {"ogg", "audio/ogg"},
    {"otf", "font/otf"},
    {"pdf", "application/pdf"},
    {"png", "image/png"},
    {"svg", "image/svg+xml"},
    {"ttf", "font/ttf"},
    {"txt", "text/plain; charset=utf-8"},
    {"wasm", "application/wasm"},
    {"wav", "audio/wav"},
    {"webm", "video/webm"},
    {"webmanifest", "application/manifest+json"},
    {"webp", "image/webp"},
    {"woff", "font/woff"},
    {"woff2", "font/woff2"},
    {"xml", "application/xml"},
    {"zip", "application/zip"},
});

std::string_view content_type_of(std::string_view path) noexcept {
  const std::size_t dot = path.rfind('.');
  for (const auto& [extension, type] : types_by_extension) {
    if (dot != std::string_view::npos && same_name(extension, path.substr(dot + 1))) {
      return type;
    }
  }
  return "application/octet-stream";
}

/// Answers for a name that gave no regular file. A folder is redirected to its path with a slash,
/// where the links in its index work. The redirect is relative, so it cannot lead to another host.
Response answer_without_file(const OpenedFile& opened, const FileName& name,
                             const Request& request) {
  const std::string_view path = request.path();
  if (opened.error == EISDIR && !name.folder.empty() && !path.ends_with('/')) {
    std::string location = "." + std::string(path.substr(path.rfind('/'))) + '/';
    if (!request.query_string().empty()) {
      location.append("?").append(request.query_string());
    }
    return status_page(301).set_header("Location", encode_forbidden(location));
  }
  constexpr std::array missing{ENOENT, ENOTDIR, EISDIR, ELOOP, EXDEV, ENAMETOOLONG, ENXIO};
  if (std::ranges::count(missing, opened.error) > 0) {
    return status_page(404);
  }
  if (opened.error == EACCES) {
    return status_page(403);
  }
  throw std::system_error(opened.error, std::system_category(), "open " + core::quote(name.path));
}

/// Adds the headers that describe the file, and applies the request's conditions and range.
void apply_conditions(Response& response, const OpenedFile& opened, const Request& request) {
  Headers& headers = response.headers();
  const auto size = static_cast<std::uint64_t>(opened.status.st_size);
  const timespec changed = opened.status.st_mtim;
  if (!headers.get("etag")) {
    Buffer tag;
    tag.append("\"", Digits(static_cast<std::uint64_t>(changed.tv_sec), 16), "-",
               Digits(static_cast<std::uint64_t>(changed.tv_nsec), 16), "-", Digits(size, 16),
               "\"");
    headers.add("ETag", tag.text());
  }
  headers.set("Last-Modified", DateText(changed.tv_sec));
  headers.set("Accept-Ranges", "bytes");

  const Selection chosen = select_part(request, {*headers.get("etag"), changed.tv_sec, size});
  if (chosen.status == 412 || chosen.status == 416) {
    response = status_page(chosen.status);
  } else if (chosen.status == 304) {
    headers.remove("content-type");
    response.set_status(304).set_body({});
  } else {
    auto& part = std::get<FilePart>(Access::body(response));
    part.offset = chosen.offset;
    part.size = chosen.size;
    response.set_status(chosen.status);
  }
  if (chosen.status == 206 || chosen.status == 416) {
    const std::string range =
        chosen.status == 416
            ? "*"
            : std::to_string(chosen.offset) + '-' + std::to_string(chosen.offset + chosen.size - 1);
    response.set_header("Content-Range", "bytes " + range + '/' + std::to_string(size));
  }
}

}  // namespace

std::string absolute_folder(const std::string& folder) {
  std::error_code error;
  if (folder.find('\0') != std::string::npos || !std::filesystem::is_directory(folder, error)) {
    throw std::system_error(error ? error : std::make_error_code(std::errc::not_a_directory),
                            "Router::files() " + core::quote(folder));
  }
  return std::filesystem::absolute(folder);
}

Response file_below(const std::string& folder, std::string_view path) {
  for (std::string_view rest = path; !rest.empty();) {
    const std::string_view name = take_until(rest, '/');
    if (name.empty() || (name.starts_with('.') && name != ".well-known")) {
      return status_page(404);
    }
  }
  const bool wants_index = path.empty() || path.ends_with('/');
  Response response = Response::file(std::string(path).append(wants_index ? "index.html" : ""));
  std::get<std::unique_ptr<FileName>>(Access::body(response))->folder = folder;
  return response;
}

Task<> open_file(Response& response, const Request& request) {
  const FileName name = std::move(*std::get<std::unique_ptr<FileName>>(Access::body(response)));
  OpenedFile opened = open_beneath(name, Blocking::forbidden);
  if (opened.error == EAGAIN) {
    FutureTask<OpenedFile> job = submit(open_beneath, name, Blocking::allowed);
    opened = co_await pass_interrupt(as_child(std::move(job)));
  }
  if (opened.error != 0) {
    response = answer_without_file(opened, name, request);
    co_return;
  }
  if (!response.header("content-type")) {
    response.set_header("Content-Type", content_type_of(name.path));
  }
  Access::body(response) =
      FilePart{std::move(opened.file), 0, static_cast<std::uint64_t>(opened.status.st_size)};
  // With another status, the file is an error page. With another method, it is no representation.
  if (response.status() == 200 && (request.method() == "GET" || request.method() == "HEAD")) {
    apply_conditions(response, opened, request);
  }
}

}  // namespace cofuture::http::detail
