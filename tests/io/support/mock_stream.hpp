#pragma once

#include <algorithm>
#include <cofuture/io/buffer.hpp>
#include <cofuture/task/promise.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <limits>
#include <string>
#include <string_view>

namespace support {

/// A stream in memory that moves at most `step` bytes a call. It hangs, until the caller is
/// interrupted, once `input_gap` bytes have been read or `output_gap` bytes written.
struct MockStream {
  static constexpr std::size_t never = std::numeric_limits<std::size_t>::max();

  explicit MockStream(std::string_view text = {}, std::size_t most = never)
      : input(text), step(most) {}

  cofuture::Task<std::size_t> read(cofuture::MutableBuffer buffer) {
    const cofuture::FutureTask<> gap = gap_ends.future();
    if (position == input_gap) {
      co_await gap;
    }
    ++reads;
    const std::size_t most = std::min({buffer.size(), step, input_gap - position});
    const std::size_t count = input.copy(reinterpret_cast<char*>(buffer.data()), most, position);
    position += count;
    co_return count;
  }

  cofuture::Task<std::size_t> write(cofuture::ConstBuffer data) {
    const cofuture::FutureTask<> gap = gap_ends.future();
    if (output.size() == output_gap) {
      co_await gap;
    }
    const cofuture::ConstBuffer taken = data.first(std::min(step, output_gap - output.size()));
    output += taken.text();
    co_return taken.size();
  }

  std::string input;
  std::string output;
  std::size_t step;
  std::size_t position = 0;
  std::size_t reads = 0;
  std::size_t input_gap = never;
  std::size_t output_gap = never;
  cofuture::Promise<> gap_ends;
};

}  // namespace support
