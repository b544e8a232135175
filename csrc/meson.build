# Each step is written once and built for every precision and instruction set; job.c chooses at run time.
cc = meson.get_compiler('c')
if cc.get_argument_syntax() != 'gcc'
  error('subnyq needs GCC or Clang: its kernels use their vector extensions')
endif
libm = cc.find_library('m', required: false)
snq_include = include_directories('.', 'include')

step_sources = files(
  'steps/algebra.c',
  'steps/ball.c',
  'steps/bounds.c',
  'steps/chambolle.c',
  'steps/gradient.c',
  'steps/grouping.c',
  'steps/hadamard.c',
  'steps/matching.c',
  'steps/radon.c',
  'steps/reweighting.c',
  'steps/rows.c',
  'steps/sampling.c',
  'steps/splitting.c',
  'steps/table.c',
  'steps/wavelet.c',
)

instruction_sets = {'baseline': []}
dispatch_args = []
if host_machine.cpu_family() == 'x86_64' and cc.has_multi_arguments('-mavx2', '-mfma')
  instruction_sets += {'avx2': ['-mavx2', '-mfma']}
  dispatch_args += '-DSNQ_HAVE_AVX2'
endif

# The steps are vectorised by hand: -O3 makes them no faster, and doubles the time to build them.
step_options = get_option('optimization') == '3' ? ['optimization=2'] : []
step_builds = []
foreach isa, flags : instruction_sets
  foreach bits : ['32', '64']
    step_builds += static_library(
      'steps_f@0@_@1@'.format(bits, isa),
      step_sources,
      c_args: flags + ['-DSNQ_BITS=' + bits, '-DSNQ_ISA=' + isa, '-ffp-contract=fast', '-fno-math-errno'],
      include_directories: snq_include,
      override_options: step_options,
      gnu_symbol_visibility: 'hidden',
      pic: true,
    )
  endforeach
endforeach

snq_core = static_library(
  'core',
  'api.c',
  'job.c',
  c_args: dispatch_args,
  include_directories: snq_include,
  link_whole: step_builds,
  gnu_symbol_visibility: 'hidden',
  pic: true,
)
snq_dep = declare_dependency(link_with: snq_core, include_directories: snq_include, dependencies: libm)

# A wheel keeps the library and header inside the package; a plain meson build installs them as usual.
if get_option('python')
  package_dir = py.get_install_dir() / 'subnyq'
  shared_library('subnyq', link_whole: snq_core, dependencies: libm, install: true, install_dir: package_dir / 'lib')
  install_data('include/subnyq.h', install_dir: package_dir / 'include')
else
  snq_library = both_libraries(
    'subnyq',
    link_whole: snq_core,
    dependencies: libm,
    version: meson.project_version(),
    install: true,
  )
  install_headers('include/subnyq.h')
  import('pkgconfig').generate(snq_library, description: 'Kernels for recovering images from too few samples')
endif
