#pragma once

namespace cofuture::detail {

/// In a sim::World, makes OpenSSL take its random bytes from the world's seed. The sizes of
/// signatures and tickets depend on those bytes, and so does the course of a run. A thread that is
/// in no world keeps OpenSSL's own generator.
void use_random_bytes_of_world();

}  // namespace cofuture::detail
