// How the parts of the checker call each other. None of them is instrumented.
#pragma once

#include <cstddef>
#include <cstdint>
#include <source_location>
#include <span>
#include <string>
#include <string_view>

#include "atomics.hpp"
#include "checker.hpp"

namespace model {

// search.cpp: threads, and the exploration of their schedules.

enum class Strategy : std::uint8_t { systematic, random };

struct Outcome {
  std::uint64_t executions = 0;
  std::string failure;  // Empty, or the reason and then every step that led to it.
};

Outcome explore(const Model& model, Strategy strategy);

struct Running {
  int thread = -1;                     // Negative outside an execution.
  int threads = 0;                     // Started so far.
  const std::size_t* clock = nullptr;  // Relacy's, for `thread`.
  Strategy strategy = Strategy::systematic;
  unsigned stale_reads_left = 0;
  unsigned changes = 0;    // To atomics, and wake-ups: whatever may end a spin.
  bool replaying = false;  // A failed execution runs again, to log its steps.
  Time now;
};

extern Running running;

/// What the thread has done so far happens before whatever follows an absorb() of the result.
Clock publish() noexcept;
void absorb(const Clock& clock) noexcept;

void log_step(const char* text, std::source_location where) noexcept;

// atomics.cpp

void forget_atomics() noexcept;

// shadow.cpp: the heap, and races on plain memory.

enum class Access : std::uint8_t { read, write };

/// Starts an execution, with an empty heap.
void reset_memory() noexcept;
void watch_stack(int thread, const void* lowest) noexcept;
void check_for_leaks() noexcept;

void* allocate(std::size_t size, std::size_t alignment) noexcept;

/// Returns false for memory that allocate() did not give.
bool deallocate(void* memory, const void* caller) noexcept;

/// Fails on a race or a use after free. `caller` is the instruction, for the log.
void touch(const void* address, std::size_t size, Access access, const void* caller) noexcept;

/// The number of the atomic at `address`: zero after a plain write, for the caller to fill in. Null
/// outside the heap and the stacks.
std::int16_t* atomic_number(const void* address) noexcept;

// thread_locals.cpp: Relacy's threads are fibers, so they take turns in one thread's variables.

void reset_thread_locals() noexcept;
void switch_thread_locals(int thread) noexcept;

// mutation.cpp

inline constexpr std::array<const char*, 5> order_names{"relaxed", "acquire", "release", "acq_rel",
                                                        "seq_cst"};

/// Takes FILE:LINE:COLUMN=ORDER. Returns false if it is malformed.
bool weaken(std::string_view text);

/// The order to use in place of the one in the source.
Order effective(Ordering ordering) noexcept;

/// Prints the place of each ordering, other than relaxed, that was used since the last call.
void print_reached(const char* model);

}  // namespace model
