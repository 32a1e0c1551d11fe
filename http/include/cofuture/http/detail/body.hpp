// The kinds of body that a response or a client's request can have.
#pragma once

#include <cofuture/io/file.hpp>
#include <cofuture/task/async_generator.hpp>
#include <cstdint>
#include <memory>
#include <string>
#include <variant>

namespace cofuture::http::detail {

/// A file that has yet to be opened. With a `folder`, the path is relative and may not leave it.
struct FileName {
  std::string folder;
  std::string path;
};

/// A range of an open file.
struct FilePart {
  File file;
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
};

using Pieces = AsyncGenerator<std::string>;

using Body = std::variant<std::string, Pieces, std::unique_ptr<FileName>, FilePart>;

}  // namespace cofuture::http::detail
