// What the C++ sides of skynet and nqueens share.
#pragma once

#include <array>
#include <cstdlib>

#include "common/workloads.hpp"

namespace bench {

/// Each node of skynet has this many children. Leaf `i` yields `i`, and each node their sum.
inline constexpr Count skynet_width = 10;

constexpr Count skynet_leaves(Count depth) {
  return depth == 0 ? 1 : skynet_width * skynet_leaves(depth - 1);
}

/// The column of the queen in each row.
using Board = std::array<signed char, 14>;

/// How many ways there are to place n queens, for each n.
inline constexpr std::array<Count, 15> queens_solutions{1,  1,   0,   0,    2,     10,    4,     40,
                                                        92, 352, 724, 2680, 14200, 73712, 365596};

inline bool is_safe(const Board& board, Count row, Count column) {
  for (Count above = 0; above < row; ++above) {
    const int distance = std::abs(board[above] - static_cast<int>(column));
    if (distance == 0 || distance == static_cast<int>(row - above)) {
      return false;
    }
  }
  return true;
}

}  // namespace bench
