project('vcomd', 'c', version: '1.0.0', license: 'MIT', meson_version: '>= 1.0',
  default_options: ['c_std=c11', 'warning_level=3', 'buildtype=debugoptimized'])

cc = meson.get_compiler('c')
fs = import('fs')
add_project_arguments('-D_GNU_SOURCE', '-DVCOMD_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments('-Wconversion', '-Wshadow', '-Wformat=2', '-Wundef', '-Wvla',
    '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wwrite-strings', '-Wno-sign-conversion'),
  language: 'c')
if get_option('fuzz')
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'c')
endif

libraries = [cc.find_library('m'), dependency('threads')]
foreach name : ['libusb-1.0', 'libftdi1', 'libmicrohttpd', 'libcjson', 'sqlite3', 'libsystemd',
                'kissfft-float', 'nettle', 'libmosquitto', 'libpng']
  libraries += dependency(name, include_type: 'system')
endforeach

list = ['sh', '-c', 'for d in $1; do [ ! -d $d ] || find $d -type f -name "$2"; done | sort', '-']
embedded = custom_target('embedded', output: 'embedded_files.c',
  input: ['meson_options.txt'] + run_command(list, 'web schema', '*', check: true).stdout().split(),
  command: [find_program('scripts/embed'), meson.project_source_root(), '@OUTPUT@', '@INPUT@'])

sources = []
foreach source : run_command(list, 'common hw daemon', '*.c', check: true).stdout().split()
  if source != 'daemon/cli/main.c'
    sources += source
  endif
endforeach
library = static_library('vcomd', sources, embedded, dependencies: libraries)
core = declare_dependency(link_with: library, dependencies: libraries,
  include_directories: include_directories('.'))
commands = []
foreach source : sources
  if source.startswith('daemon/cli/')
    commands += source
  endif
endforeach
vcomd = executable('vcomd', 'daemon/cli/main.c', objects: library.extract_objects(commands),
  dependencies: core, install: true)

criterion = dependency('criterion', required: get_option('tests'), include_type: 'system')
if criterion.found()
  test_environment = {
    'ASAN_OPTIONS': 'abort_on_error=1', 'UBSAN_OPTIONS': 'halt_on_error=1:print_stacktrace=1'}
  add_test_setup('default', env: test_environment, is_default: true)
  test_arguments = ['-DSOURCE_ROOT="@0@"'.format(meson.project_source_root())]
  support = declare_dependency(compile_args: test_arguments, dependencies: [core, criterion],
    link_with: static_library('support', 'common/embedded.c',
      run_command(list, 'tests/support', '*.c', check: true).stdout().split(),
      c_args: test_arguments, dependencies: [core, criterion]))
  foreach area : run_command('ls', 'tests/unit', check: true).stdout().split()
    tests = run_command(list, 'tests/unit' / area, '*.c', check: true).stdout().split()
    if tests.length() > 0
      test(area, executable('test-' + area, tests, dependencies: support), timeout: 600)
    endif
  endforeach
endif
foreach folder : ['tests/fuzz', 'tests/campaign', 'tests/benchmark', 'packaging']
  if fs.exists(folder / 'meson.build')
    subdir(folder)
  endif
endforeach
