#include <cofuture/io/stream.hpp>
#include <string>
#include <system_error>

namespace cofuture::detail {

void throw_write_stalled(std::size_t written, std::size_t wanted) {
  throw std::system_error(std::make_error_code(std::errc::io_error),
                          "write_all: the stream took nothing more after " +
                              std::to_string(written) + " of " + std::to_string(wanted) + " bytes");
}

void throw_end_of_stream(std::size_t received, std::size_t wanted) {
  throw std::system_error(std::make_error_code(std::errc::no_message),
                          "read_exact: the stream ended after " + std::to_string(received) +
                              " of " + std::to_string(wanted) + " bytes");
}

}  // namespace cofuture::detail
