// What a program has without a runtime: std::packaged_task, and blocking reads and sendfile.
#include <sys/sendfile.h>
#include <unistd.h>

#include <future>
#include <vector>

#include "common/block_file.hpp"
#include "common/drained_socket.hpp"
#include "peers/peer.hpp"

namespace bench {
namespace {

void create_run_get(const Request& request) {
  measure(request, request.size, [&] {
    Count sum = 0;
    for (Count i = 0; i < request.size; ++i) {
      std::packaged_task<Count()> task([i] { return i; });
      task();
      sum += task.get_future().get();
    }
    require_sum(sum, request.size);
  });
}

void read_file(const Request& request, bool scattered) {
  std::vector<char> block(scattered ? scattered_block_size : sequential_block_size);
  const BlockFile file(request.size, block.size());
  measure(request, request.size, [&] {
    for (Count i = 0; i < request.size; ++i) {
      const Count index = scattered ? scattered_block(i, request.size) : i;
      const auto offset = static_cast<off_t>(index * block.size());
      const ssize_t bytes = ::pread(file.fd(), block.data(), block.size(), offset);
      require_block(block, static_cast<std::size_t>(bytes), index);
    }
  });
}

void send_file(const Request& request) {
  const BlockFile file(request.size, sent_block_size);
  const Count size = request.size * sent_block_size;
  measure(request, request.size, [&] {
    const DrainedSocket socket(size);
    for (off_t offset = 0; ::sendfile(socket.fd(), file.fd(), &offset, size) > 0;) {
    }
    ::close(socket.fd());
  });
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  const bench::Request request = bench::parse_request(argc, argv);
  if (request.workload == "create_run_get") {
    bench::become_multithreaded();
    bench::create_run_get(request);
  } else if (request.workload == "send_file") {
    bench::send_file(request);
  } else {
    const bool scattered = request.workload == "file_read_at";
    bench::require(scattered || request.workload == "file_read", "unknown workload");
    bench::read_file(request, scattered);
  }
}
