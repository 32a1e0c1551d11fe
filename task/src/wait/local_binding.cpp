#include <cofuture/task/detail/wait/local_binding.hpp>
#include <memory>
#include <utility>

namespace cofuture::detail {

// Other tasks may be reading `outer`, so the entries ahead of the shadowed one are copied, and the
// entries behind it are shared.
LocalBinding::Owner LocalBinding::bind(LocalBinding* outer, const void* key,
                                       std::shared_ptr<const void> value) {
  Owner list(new LocalBinding(key, std::move(value)));
  LocalBinding* last = list.get();
  if (const LocalBinding* shadowed = find(outer, key)) {
    for (; outer != shadowed; outer = outer->outer_) {
      last->outer_ = new LocalBinding(outer->key_, outer->value_);
      last = last->outer_;
    }
    outer = shadowed->outer_;
  }
  last->outer_ = retain(outer);
  return list;
}

void LocalBinding::drop(LocalBinding* binding) noexcept {
  // The acq_rel pairs with itself: every owner's reads happen before the last owner deletes.
  while (binding != nullptr && binding->owners_.fetch_sub(1, acq_rel) == 1) {
    delete std::exchange(binding, binding->outer_);
  }
}

}  // namespace cofuture::detail
