/// @file
/// The concepts that Runtime and ThreadPool ask of their arguments. A compiler's error names them,
/// and your own templates can use them.
#pragma once

#include <cofuture/task/constraints.hpp>
#include <cofuture/task/executor.hpp>
#include <ranges>
#include <type_traits>

namespace cofuture::constraints {

/// What invoke_all() and invoke_any() take: a range of callables. Each takes no
/// argument, or only a std::stop_token, and does not return a Task.
template <class R>
concept CallableRange = std::ranges::input_range<R> && Body<std::ranges::range_value_t<R>> &&
                        !detail::TaskFactory<std::ranges::range_value_t<R>>;

/// What a repeating schedule takes: `F` can be called many times with the stored copies of `Args`,
/// which it gets as lvalues. It may take a std::stop_token before them.
template <class F, class... Args>
concept Repeatable = CallableWith<std::decay_t<F>&, std::decay_t<Args>&...>;

}  // namespace cofuture::constraints
