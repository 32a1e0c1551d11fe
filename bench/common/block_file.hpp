// The file that the read workloads read: it is in the page cache, and each block names itself.
#pragma once

#include <unistd.h>

#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <span>
#include <string>
#include <vector>

#include "common/workloads.hpp"

namespace bench {

inline constexpr Count sequential_block_size = 65536;
inline constexpr Count scattered_block_size = 4096;

/// The block that scattered read `i` fetches. The factor is prime, so each is visited once.
constexpr Count scattered_block(Count i, Count blocks) { return i * 1'000'003 % blocks; }

/// A temporary file whose blocks begin and end with their own index.
class BlockFile {
 public:
  BlockFile(Count blocks, Count block_size)
      : path_(std::filesystem::temp_directory_path() / "cofuture-bench-XXXXXX"),
        fd_(::mkstemp(path_.data())) {
    require(fd_ >= 0, "cannot create a temporary file");
    std::vector<char> block(block_size);
    for (Count index = 0; index < blocks; ++index) {
      std::memcpy(block.data(), &index, sizeof index);
      std::memcpy(&block[block_size - sizeof index], &index, sizeof index);
      require(::write(fd_, block.data(), block_size) == std::ssize(block), "cannot fill the file");
    }
  }
  BlockFile(const BlockFile&) = delete;
  BlockFile& operator=(const BlockFile&) = delete;
  ~BlockFile() {
    ::close(fd_);
    ::unlink(path_.c_str());
  }

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] int fd() const { return fd_; }

 private:
  std::string path_;
  int fd_;
};

inline void require_block(std::span<const char> block, std::size_t bytes_read, Count index) {
  require(bytes_read == block.size(), "a read was short");
  require(std::memcmp(block.data(), &index, sizeof index) == 0 &&
              std::memcmp(block.last(sizeof index).data(), &index, sizeof index) == 0,
          "a read returned the wrong block");
}

}  // namespace bench
