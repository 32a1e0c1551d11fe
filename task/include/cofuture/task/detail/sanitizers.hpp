// Entry points of the sanitizers' runtimes, each null in a program that lacks it. They tell at run
// time, so the library need not be built as the program is. No public header includes this one.
#pragma once

// NOLINTBEGIN(readability-identifier-naming): the names are the sanitizers'.
extern "C" {
[[gnu::weak]] void __lsan_do_leak_check();  // AddressSanitizer has it too.
[[gnu::weak]] void __tsan_acquire(void* address);
[[gnu::weak]] void __tsan_release(void* address);
}
// NOLINTEND(readability-identifier-naming)
