// A round trip over loopback, and reads and sends of a file that is in the page cache.
#include <array>
#include <utility>
#include <vector>

#include <cofuture/cofuture.hpp>

#include "cases/harness.hpp"
#include "common/block_file.hpp"
#include "common/drained_socket.hpp"

namespace bench {
namespace {

using cofuture::File;
using cofuture::Runtime;
using cofuture::Task;
using cofuture::TcpListener;
using cofuture::TcpStream;

using Message = std::array<unsigned char, 64>;

Task<void> echo_messages(TcpListener listener, Count size) {
  TcpStream stream = co_await listener.accept();
  stream.set_no_delay(true);
  Message message{};
  for (Count i = 0; i < size; ++i) {
    co_await stream.read_exact(message);
    co_await stream.write_all(message);
  }
}

Task<void> exchange_messages(Count size) {
  auto listener = TcpListener::bind("127.0.0.1:0");
  const auto address = listener.local_address();
  auto server = cofuture::spawn(echo_messages(std::move(listener), size));
  TcpStream stream = co_await TcpStream::connect(address);
  stream.set_no_delay(true);
  Message message{};
  Message reply{};
  for (Count i = 1; i <= size; ++i) {
    message.fill(static_cast<unsigned char>(i));
    co_await stream.write_all(message);
    co_await stream.read_exact(reply);
    require(reply == message, "the echo differs");
  }
  co_await server;
}

void echo_round_trip(benchmark::State& state) {
  const Count size = batch_size(10'000);
  Runtime runtime({.workers = worker_count()});
  measure(state, size, [&] { runtime.block_on(exchange_messages(size)); });
}
BENCHMARK(echo_round_trip)->Apply(in_batches);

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

Task<void> send_whole(const BlockFile& source, int socket) {
  TcpStream stream = TcpStream::adopt(socket);
  auto file = co_await File::open(source.path());
  co_await cofuture::send_file(stream, file);
}

void send_file(benchmark::State& state) {
  const Count blocks = batch_size(128);
  const BlockFile source(blocks, sent_block_size);
  Runtime runtime({.workers = worker_count()});
  measure(state, blocks, [&] {
    const DrainedSocket socket(blocks * sent_block_size);
    runtime.block_on(send_whole(source, socket.fd()));
  });
}
BENCHMARK(send_file)->Apply(in_batches);

}  // namespace
}  // namespace bench
