// Buffers that the kernel picks from as data arrives, which a multishot receive needs.
#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <span>
#include <vector>

#include "common/ring.hpp"
#include "common/workloads.hpp"

namespace bench {

class BufferRing {
 public:
  BufferRing(Ring& ring, Count wanted, Count buffer_size)
      : ring_(ring),
        count_(static_cast<unsigned>(std::bit_ceil(std::min(wanted, most_buffers)))),
        buffer_size_(buffer_size),
        storage_(count_ * buffer_size) {
    void* pages = ::mmap(nullptr, count_ * sizeof(io_uring_buf), PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    require(pages != MAP_FAILED, "cannot map the buffer ring");
    slots_ = static_cast<io_uring_buf_ring*>(pages);
    io_uring_buf_reg registration{};
    registration.ring_addr = reinterpret_cast<std::uintptr_t>(pages);
    registration.ring_entries = count_;
    registration.bgid = group;
    require(io_uring_register_buf_ring(ring.native(), &registration, 0) == 0,
            "cannot register the buffer ring");
    for (unsigned id = 0; id < count_; ++id) {
      offer(static_cast<std::uint16_t>(id));
    }
  }
  BufferRing(const BufferRing&) = delete;
  BufferRing& operator=(const BufferRing&) = delete;
  ~BufferRing() {
    io_uring_unregister_buf_ring(ring_.native(), group);
    ::munmap(slots_, count_ * sizeof(io_uring_buf));
  }

  static void select_for(io_uring_sqe& entry) {
    entry.flags |= IOSQE_BUFFER_SELECT;
    entry.buf_group = group;
  }

  /// The bytes of a successful receive. They are valid until `give_back`.
  [[nodiscard]] std::span<const char> filled_by(const io_uring_cqe& completion) const {
    return {&storage_[id_of(completion) * buffer_size_], static_cast<std::size_t>(completion.res)};
  }

  void give_back(const io_uring_cqe& completion) { offer(id_of(completion)); }

 private:
  static constexpr std::uint16_t group = 0;
  static constexpr Count most_buffers = 32768;

  static std::uint16_t id_of(const io_uring_cqe& completion) {
    return static_cast<std::uint16_t>(completion.flags >> IORING_CQE_BUFFER_SHIFT);
  }

  void offer(std::uint16_t id) {
    io_uring_buf_ring_add(slots_, &storage_[id * buffer_size_], static_cast<unsigned>(buffer_size_),
                          id, io_uring_buf_ring_mask(count_), 0);
    io_uring_buf_ring_advance(slots_, 1);
  }

  Ring& ring_;
  unsigned count_;
  Count buffer_size_;
  std::vector<char> storage_;
  io_uring_buf_ring* slots_;
};

}  // namespace bench
