configure_file(input: 'support/source_dir.hpp.in', output: 'source_dir.hpp',
  configuration: {'test_source_dir': meson.current_source_dir()})

# The project's root lets a test reach a private header, as "io/src/<name>.hpp".
test_includes = include_directories('.', '..')

sources = []
foreach source : lists['tests/support/sources.txt']
  sources += 'support' / source
endforeach
test_support = declare_dependency(
  link_with: static_library('cofuture_test_support', sources,
    include_directories: test_includes, dependencies: [cofuture_task_dep, catch2]),
  include_directories: test_includes,
  # Catch2's macros use __COUNTER__.
  compile_args: cpp.get_id() == 'clang' ? cpp.get_supported_arguments('-Wno-c2y-extensions') : [],
  dependencies: catch2)

suites = {'task': cofuture_task_dep}
if with_io
  suites += {'io': cofuture_dep, 'runtime': cofuture_dep, 'stress': cofuture_dep}
endif
if cofuture_tls_dep.found()
  suites += {'tls': [cofuture_dep, cofuture_tls_dep, openssl]}
endif

env = find_program('env')
foreach suite, dependencies : suites
  list = 'tests' / suite / 'sources.txt'
  if list not in lists
    continue
  endif
  sources = []
  foreach source : lists[list]
    sources += suite / source
  endforeach
  program = executable(suite + '_tests', sources,
    cpp_pch: 'support/pch/pch.hpp', dependencies: [test_support, dependencies])
  test(suite, env, args: ['-u', 'COFUTURE_BACKEND', program], suite: suite, timeout: 900)
  if suite != 'task'
    test(suite + '.epoll', program, env: {'COFUTURE_BACKEND': 'epoll'}, suite: [suite, 'epoll'],
      timeout: 900)
  endif
endforeach

# Each tests/<folder>/*.sh is a test; one that exits with 77 counts as skipped. Meson does not
# notice a new one by itself: run `meson setup --reconfigure`.
foreach folder, wanted : {'compile': with_io, 'examples': with_examples}
  if not (wanted and fs.is_dir(folder))
    continue
  endif
  found = run_command('find', folder, '-maxdepth', '1', '-name', '*.sh', check: true)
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
