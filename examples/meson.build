foreach source : lists['examples/sources.txt']
  examples += executable(fs.stem(source), source, dependencies: [cofuture_dep, cofuture_tls_dep])
endforeach
