# A user's project, which gets cofuture from subprojects/cofuture.
project('consumer', 'cpp', default_options: ['cpp_std=c++20', 'warning_level=0'])

executable('consumer', 'main.cpp',
  dependencies: [dependency('cofuture', version: '>= 0.1'), dependency('cofuture-tls'),
    dependency('cofuture-http')])
task = dependency('cofuture-task')
executable('task_only', 'task_only.cpp', dependencies: task)
configure_file(output: 'package_version.txt', command: ['echo', task.version()], capture: true)
