#pragma once

#include <string>

namespace cofuture {

/// What one side proves itself with. Both files are PEM, and may be the same file.
struct TlsIdentity {
  std::string certificate_file{};  ///< Its own certificate first, then any intermediates.
  std::string key_file{};          ///< Not encrypted.
};

}  // namespace cofuture
