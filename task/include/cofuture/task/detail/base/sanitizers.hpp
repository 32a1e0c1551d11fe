// Entry points of the sanitizers' runtimes. Each is null in a program without that sanitizer. The
// check happens at run time, so the library need not be built with the program's sanitizers. No
// public header includes this file.
#pragma once

// NOLINTBEGIN(readability-identifier-naming): the names are the sanitizers'.
extern "C" {
[[gnu::weak]] void __lsan_do_leak_check();  // AddressSanitizer has it too.
[[gnu::weak]] void __tsan_acquire(void* address);
[[gnu::weak]] void __tsan_release(void* address);
}
// NOLINTEND(readability-identifier-naming)
