// The floor for file reads: one blocking system call a block.
#include <unistd.h>

#include <vector>

#include "common/block_file.hpp"
#include "peers/peer.hpp"

int main(int argc, char** argv) {
  const bench::Request request = bench::parse_request(argc, argv);
  const bool scattered = request.workload == "file_read_at";
  bench::require(scattered || request.workload == "file_read", "unknown workload");
  std::vector<char> block(scattered ? bench::scattered_block_size : bench::sequential_block_size);
  const bench::BlockFile file(request.size, block.size());
  bench::measure(request, request.size, [&] {
    for (bench::Count i = 0; i < request.size; ++i) {
      const bench::Count index = scattered ? bench::scattered_block(i, request.size) : i;
      const auto offset = static_cast<off_t>(index * block.size());
      const ssize_t bytes = ::pread(file.fd(), block.data(), block.size(), offset);
      bench::require_block(block, static_cast<std::size_t>(bytes), index);
    }
  });
}
