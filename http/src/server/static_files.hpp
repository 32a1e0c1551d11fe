// Responses whose body is a file: finding it, and answering conditions and ranges.
#pragma once

#include <cofuture/http/request.hpp>
#include <cofuture/http/response.hpp>
#include <cofuture/task/task.hpp>
#include <string>
#include <string_view>

#include "message/access.hpp"

namespace cofuture::http::detail {

/// Returns `folder` as an absolute path, or throws a std::system_error if it is no folder. Links
/// stay as they are, so that a deployment may point one at another folder.
std::string absolute_folder(const std::string& folder);

/// The handler of Router::files(): a response that names the file at the client's `path`, or 404.
Response file_below(const std::string& folder, std::string_view path);

inline bool names_a_file(Response& response) noexcept {
  return std::holds_alternative<std::unique_ptr<FileName>>(Access::body(response));
}

/// Opens the file that `response` names, and makes `response` the final answer to `request`.
Task<> open_file(Response& response, const Request& request);

}  // namespace cofuture::http::detail
