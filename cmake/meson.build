# Installs a CMake package from a Meson build, so that find_package works whichever built cofuture.

package_dir = get_option('libdir') / 'cmake' / 'cofuture'
is_static = get_option('default_library') == 'static'

names = []
foreach part : parts
  names += part['name']
endforeach

configure_file(input: 'cofuture-config.cmake.in', output: 'cofuture-config.cmake',
  configuration: {
    'needs_liburing': (is_static and with_io).to_string('ON', 'OFF'),
    'needs_openssl': (is_static and openssl.found()).to_string('ON', 'OFF'),
    'needs_boost_url': (is_static and links_boost_url and boost.found()).to_string('ON', 'OFF'),
  },
  install_dir: package_dir)

configure_file(input: 'meson-targets.cmake.in', output: 'cofuture-targets.cmake',
  configuration: {
    'parts': ' '.join(names),
    'kind': is_static ? 'STATIC' : 'SHARED',
    'suffix': is_static ? 'a' : 'so.' + meson.project_version(),
    'libdir': get_option('prefix') / get_option('libdir'),
    'includedir': get_option('prefix') / get_option('includedir'),
  },
  install_dir: package_dir)

configure_file(input: 'meson-version.cmake.in', output: 'cofuture-config-version.cmake',
  configuration: {'version': meson.project_version()},
  install_dir: package_dir)
