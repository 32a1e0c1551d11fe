#include <dlfcn.h>
#include <link.h>

#include <algorithm>
#include <cofuture/task/detail/base/keep_loaded.hpp>
#include <cstddef>
#include <cstdint>
#include <span>

// dlopen is a weak symbol, so that no program has to link libdl. A program without it cannot unload
// anything.
#pragma weak dlopen

namespace cofuture::detail {
namespace {

/// The question and the answer of a search for the shared object that contains `address`.
struct ObjectSearch {
  std::uintptr_t address;
  const char* name = "";  // Stays empty for the main program.
};

/// The callback of dl_iterate_phdr(). Returns 1, which ends the search, if `object` is the one.
int check_object(dl_phdr_info* object, std::size_t /*size*/, void* data) noexcept {
  auto& search = *static_cast<ObjectSearch*>(data);
  const auto holds_address = [&](const ElfW(Phdr) & segment) {
    const std::uintptr_t start = object->dlpi_addr + segment.p_vaddr;
    return segment.p_type == PT_LOAD && search.address - start < segment.p_memsz;
  };
  if (std::ranges::none_of(std::span(object->dlpi_phdr, object->dlpi_phnum), holds_address)) {
    return 0;
  }
  search.name = object->dlpi_name;
  return 1;
}

}  // namespace

void keep_loaded(const void* address) noexcept {
  ObjectSearch search{reinterpret_cast<std::uintptr_t>(address)};
  ::dl_iterate_phdr(&check_object, &search);
  if (*search.name != '\0' && &::dlopen != nullptr) {
    ::dlopen(search.name, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
  }
}

}  // namespace cofuture::detail
