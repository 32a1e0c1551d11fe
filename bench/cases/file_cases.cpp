// Reads of a file that is in the page cache, one at a time.
#include <vector>

#include <cofuture/cofuture.hpp>

#include "cases/harness.hpp"
#include "common/block_file.hpp"

namespace bench {
namespace {

using cofuture::File;
using cofuture::Runtime;
using cofuture::Task;

Task<void> read_in_order(const BlockFile& source, Count blocks) {
  auto file = co_await File::open(source.path());
  std::vector<char> block(sequential_block_size);
  for (Count index = 0; index < blocks; ++index) {
    const std::size_t bytes = co_await file.read(block);
    require_block(block, bytes, index);
  }
}

void file_read(benchmark::State& state) {
  const Count blocks = batch_size(1024);
  const BlockFile source(blocks, sequential_block_size);
  Runtime runtime({.workers = worker_count()});
  measure(state, blocks, [&] { runtime.block_on(read_in_order(source, blocks)); });
}
BENCHMARK(file_read)->Apply(in_batches);

Task<void> read_scattered(const BlockFile& source, Count blocks) {
  auto file = co_await File::open(source.path());
  std::vector<char> block(scattered_block_size);
  for (Count i = 0; i < blocks; ++i) {
    const Count index = scattered_block(i, blocks);
    const std::size_t bytes = co_await file.read_at(block, index * scattered_block_size);
    require_block(block, bytes, index);
  }
}

void file_read_at(benchmark::State& state) {
  const Count blocks = batch_size(4096);
  const BlockFile source(blocks, scattered_block_size);
  Runtime runtime({.workers = worker_count()});
  measure(state, blocks, [&] { runtime.block_on(read_scattered(source, blocks)); });
}
BENCHMARK(file_read_at)->Apply(in_batches);

}  // namespace
}  // namespace bench
