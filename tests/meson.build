configure_file(input: 'support/source_dir.hpp.in', output: 'source_dir.hpp',
  configuration: {'test_source_dir': meson.current_source_dir()})

# The project's root lets a test reach a private header, as "io/src/<folder>/<name>.hpp". Such a
# header names others from its library's src/.
test_includes = include_directories('.', '..', '../task/src', '../io/src', '../runtime/src')

# The test files reuse each other's names.
no_unity = ['unity=off']

sources = []
foreach source : lists['tests/support/sources.txt']
  sources += 'support' / source
endforeach
test_support = declare_dependency(
  link_with: static_library('cofuture_test_support', sources,
    include_directories: test_includes, dependencies: [cofuture_task_dep, catch2],
    override_options: no_unity),
  include_directories: test_includes,
  # The library's assertions are on whatever the build type. Catch2's macros use __COUNTER__.
  compile_args: ['-UNDEBUG'] +
    (cpp.get_id() == 'clang' ? cpp.get_supported_arguments('-Wno-c2y-extensions') : []),
  dependencies: catch2)

suites = {'task': cofuture_task_dep}
if with_io
  suites += {'io': cofuture_dep, 'runtime': cofuture_dep, 'stress': cofuture_dep}
  test('probe_io_uring',
    executable('probe_io_uring', 'support/probe_io_uring.cpp', dependencies: cofuture_dep),
    suite: 'io', timeout: 900)
endif
if cofuture_tls_dep.found()
  suites += {'tls': [cofuture_dep, cofuture_tls_dep, openssl]}
endif
if cofuture_tls_dep.found() and cofuture_http_dep.found()
  suites += {'http': [cofuture_dep, cofuture_http_dep, openssl]}
  suites += {'sim': suites['http']}
endif
if with_io and boost.found()
  suites += {'asio': [cofuture_dep, boost]}
endif

env = find_program('env')
foreach suite, dependencies : suites
  sources = []
  foreach source : lists['tests' / suite / 'sources.txt']
    sources += suite / source
  endforeach
  program = executable(suite + '_tests', sources,
    cpp_pch: 'support/pch/pch.hpp', dependencies: [test_support, dependencies],
    override_options: no_unity)
  test(suite, env, args: ['-u', 'COFUTURE_BACKEND', program], suite: suite, timeout: 900)
  if suite not in ['task', 'sim']
    test(suite + '.epoll', program, env: {'COFUTURE_BACKEND': 'epoll'}, suite: [suite, 'epoll'],
      timeout: 900)
  endif
endforeach

# The files that hold the tests of stack depth, without the rest of their suites.
if with_io
  found = run_command('grep', '-rlF', '[stack]', 'task', 'runtime', check: true)
  executable('stack_tests', found.stdout().split(), 'task/common.cpp', build_by_default: false,
    cpp_pch: 'support/pch/pch.hpp', dependencies: [test_support, cofuture_dep],
    override_options: no_unity)
endif

# Each tests/<folder>/*.sh is a test; one that exits with 77 counts as skipped. Meson does not
# notice a new one by itself: run `meson setup --reconfigure`.
foreach folder, wanted : {'compile': with_io, 'examples': with_examples}
  if not wanted
    continue
  endif
  found = run_command('find', folder, '-maxdepth', '1', '-name', '*.sh', check: true)
  assert(found.stdout() != '', 'tests/@0@ has no test script.'.format(folder))
  foreach script : found.stdout().split()
    test(folder + '.' + fs.stem(script), find_program('bash'), args: files(script),
      env: {
        'COFUTURE_EXAMPLES_DIR': meson.project_build_root() / 'examples',
        'COFUTURE_CXX': cpp.cmd_array()[-1],
        'COFUTURE_SOURCE_DIR': meson.project_source_root(),
      },
      depends: examples, suite: folder, timeout: 900)
  endforeach
endforeach
