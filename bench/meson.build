# Our side of each workload and the load generator. The peers are built by scripts/bench.
google_benchmark = dependency('benchmark')
bench_harness = static_library('bench_harness', 'cases/harness.cpp', dependencies: google_benchmark)

foreach area : ['cancel', 'combinator', 'coroutine', 'future', 'io', 'rescue', 'scale', 'sim']
  executable('bench_' + area, 'cases' / area + '_cases.cpp',
    link_whole: bench_harness, dependencies: [cofuture_dep, google_benchmark])
endforeach
executable('bench_echo_server', 'echo/server.cpp', dependencies: cofuture_dep)
executable('bench_echo_load', 'echo/load.cpp', dependencies: dependency('liburing'))
executable('bench_mixed_load', 'echo/mixed_load.cpp', dependencies: dependency('liburing'))
executable('bench_counted', 'counted/steps.cpp', dependencies: cofuture_dep)
