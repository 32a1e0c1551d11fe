with_http = declare_dependency(dependencies: cofuture_http_dep,
  compile_args: (cofuture_http_dep.found() ? ['-DWITH_HTTP'] : []) +
    (cofuture_tls_dep.found() ? ['-DWITH_TLS'] : []))

foreach source : lists['examples/sources.txt']
  examples += executable(fs.stem(source), source,
    dependencies: [cofuture_dep, source == 'demo.cpp' ? with_http : []])
endforeach

libcurl = dependency('libcurl', required: false, include_type: 'system')
if libcurl.found()
  examples += executable('curl_fetch', 'curl_fetch.cpp', dependencies: [cofuture_dep, libcurl])
endif

if cofuture_http_dep.found()
  foreach name : ['http_server', 'http_client', 'chat_server']
    examples += executable(name, name + '.cpp', dependencies: [cofuture_dep, with_http])
  endforeach
  json = dependency('nlohmann_json', required: false, include_type: 'system')
  libpq = dependency('libpq', required: false, include_type: 'system')
  if json.found() and libpq.found()
    examples += executable('json_service', 'json_service.cpp',
      dependencies: [cofuture_dep, with_http, json, libpq])
  endif
endif
