# Our side of each workload and the load generator. The peers are built by scripts/bench.
executable(
  'bench_cases',
  'cases/combinator_cases.cpp',
  'cases/coroutine_cases.cpp',
  'cases/future_cases.cpp',
  'cases/harness.cpp',
  'cases/scale_cases.cpp',
  dependencies: [cofuture_dep, dependency('benchmark')],
)
executable('bench_echo_server', 'echo/server.cpp', dependencies: cofuture_dep)
executable('bench_echo_load', 'echo/load.cpp', dependencies: dependency('liburing', version: '>=2.3'))
