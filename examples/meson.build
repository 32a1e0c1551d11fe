foreach source : lists['examples/sources.txt']
  examples += executable(fs.stem(source), source, dependencies: cofuture_dep)
endforeach

boost = dependency('boost', version: '>= 1.81', required: false, include_type: 'system')
if boost.found()
  examples += executable('http_server', 'http_server.cpp', 'http/request_parser.cpp',
    cpp_args: cofuture_tls_dep.found() ? ['-DWITH_TLS'] : [],
    dependencies: [cofuture_dep, cofuture_tls_dep, boost])
endif
