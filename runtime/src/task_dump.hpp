#pragma once

#include <string>

namespace cofuture::detail {

class RuntimeCore;

/// The text of Runtime::dump(). It stops one task at a time, and only while it copies its chains.
std::string dump_tasks(RuntimeCore& runtime);

}  // namespace cofuture::detail
