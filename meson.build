project('cofuture', 'cpp',
  version: run_command('grep', '^#define COFUTURE_VERSION ',
    files('task/include/cofuture/version.hpp'), check: true).stdout().split('"')[1],
  meson_version: '>= 0.63',
  default_options: ['cpp_std=c++20', 'buildtype=release', 'b_ndebug=if-release'])

fs = import('fs')
pkgconfig = import('pkgconfig')
cpp = meson.get_compiler('cpp')

if host_machine.system() != 'linux'
  error('cofuture runs on Linux only.')
endif
if cpp.version().version_compare({'gcc': '< 12', 'clang': '< 16'}.get(cpp.get_id(), '< 0'))
  error('cofuture needs GCC 12 or Clang 16, or later; this is', cpp.get_id(), cpp.version())
endif

with_io = get_option('io')
with_examples = with_io and get_option('examples').disable_auto_if(meson.is_subproject()).allowed()
catch2 = dependency('catch2', required: get_option('tests').disable_auto_if(meson.is_subproject()))

# CMake reads these lists too.
list_files = [
  'cmake/warnings.txt', 'task/sources.txt', 'io/sources.txt', 'io/tls_sources.txt',
  'runtime/sources.txt', 'http/sources.txt',
]
if with_examples
  list_files += 'examples/sources.txt'
endif
if catch2.found()
  foreach folder : ['support', 'task', 'io', 'runtime', 'stress', 'tls', 'http', 'asio', 'sim']
    list_files += 'tests' / folder / 'sources.txt'
  endforeach
endif

# Maps each list's path to its lines, without blank lines and # comments.
lists = {}
foreach list : list_files
  lines = []
  foreach line : fs.read(files(list)[0]).split('\n')
    if line != '' and not line.startswith('#')
      lines += line
    endif
  endforeach
  lists += {list: lines}
endforeach

if not meson.is_subproject()
  add_project_arguments(lists['cmake/warnings.txt'], language: 'cpp')
endif
if cpp.get_id() == 'gcc' and cpp.version().version_compare('< 13')
  # GCC bug 105329: a false report inside std::string's operator+ when optimising.
  add_project_arguments('-Wno-restrict', language: 'cpp')
endif
if cpp.get_id() == 'gcc' and get_option('unity') != 'off'
  # GCC takes each source of a unity build for a header.
  add_project_arguments('-Wno-subobject-linkage', language: 'cpp')
endif

threads = dependency('threads')
openssl = dependency('openssl', version: '>= 3',
  required: get_option('tls').require(with_io, error_message: 'TLS needs io/'))

# Up to Boost 1.82, Boost.URL compiles from a header. From then on it is a library. Boost is not
# marked as a system dependency, since the .pc file would then break users with -isystem/usr/include.
http_option = get_option('http').require(with_io, error_message: 'HTTP needs io/')
boost = dependency('boost', version: '>= 1.81', required: http_option)
links_boost_url = boost.found() and boost.version().version_compare('>= 1.83')
if links_boost_url
  boost = dependency('boost', modules: 'url', required: http_option)
endif

# `uses` is the part of cofuture below this one; `package` is its name for dependency().
parts = [{'name': 'task', 'list': 'task/sources.txt', 'package': 'cofuture-task'}]
if with_io
  parts += [
    {'name': 'io', 'list': 'io/sources.txt', 'package': 'cofuture-io', 'uses': 'task',
     'private': dependency('liburing', version: '>= 2.3')},
    {'name': 'runtime', 'list': 'runtime/sources.txt', 'package': 'cofuture', 'uses': 'io'},
  ]
endif
if openssl.found()
  parts += {'name': 'tls', 'list': 'io/tls_sources.txt', 'package': 'cofuture-tls', 'uses': 'io',
            'private': openssl}
endif
if boost.found()
  parts += {'name': 'http', 'list': 'http/sources.txt', 'package': 'cofuture-http',
            'uses': openssl.found() ? 'tls' : 'io',
            'private': boost, 'defines': openssl.found() ? ['-DCOFUTURE_HTTP_TLS'] : []}
endif

# Each part defines cofuture_<name>_dep.
foreach part : parts
  folder = fs.parent(part['list'])
  sources = []
  foreach source : lists[part['list']]
    sources += folder / source
  endforeach
  public = 'uses' in part ? get_variable('cofuture_@0@_dep'.format(part['uses'])) : threads

  lib = library('cofuture_' + part['name'], sources,
    include_directories: [folder / 'include', folder / 'src'],
    implicit_include_directories: false,
    dependencies: [public, part.get('private', [])],
    # Otherwise GCC inlines no exported function into position-independent code.
    cpp_args: part.get('defines', []) +
      (cpp.get_id() == 'gcc' ? ['-fno-semantic-interposition'] : []),
    override_options: ['cpp_std=c++20'],
    # No two releases share an ABI, so the soname holds the whole version.
    soversion: meson.project_version(),
    # A program's run path does not apply to what its libraries load.
    install_rpath: '$ORIGIN',
    install: true)
  dep = declare_dependency(link_with: lib, include_directories: folder / 'include',
    dependencies: public)
  set_variable('cofuture_@0@_dep'.format(part['name']), dep)
  meson.override_dependency(part['package'], dep)

  pkgconfig.generate(lib, name: part['package'], filebase: part['package'],
    description: 'A C++20 async runtime for Linux: one future for coroutines and threads',
    requires: 'uses' in part ? ['cofuture-' + part['uses']] : [],
    libraries: threads)
  if part['name'] != 'tls'
    install_subdir(folder / 'include', install_dir: get_option('includedir'),
      strip_directory: true,
      exclude_files: openssl.found() ? [] : ['cofuture/tls.hpp'],
      exclude_directories: openssl.found() ? [] : ['cofuture/tls'])
  endif
endforeach
if with_io
  cofuture_dep = cofuture_runtime_dep
  install_data('runtime/gdb/cofuture-gdb.py', install_dir: get_option('datadir') / 'cofuture')
endif
if not openssl.found()
  cofuture_tls_dep = dependency('', required: false)
endif
if not boost.found()
  cofuture_http_dep = dependency('', required: false)
endif

subdir('cmake')

examples = []
if with_examples
  subdir('examples')
endif

if catch2.found()
  subdir('tests')
endif

benchmarks = get_option('benchmarks').disable_auto_if(meson.is_subproject())
if with_io and dependency('benchmark', required: benchmarks).found()
  subdir('bench')
endif
