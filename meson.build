project(
  'subnyq',
  'c',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.2',
  default_options: ['c_std=c11', 'buildtype=release', 'warning_level=2'],
)

if get_option('python')
  add_languages('cython', native: false)
  py = import('python').find_installation(pure: false)
endif

subdir('csrc')

if get_option('python')
  numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true).stdout().strip()
  py.extension_module(
    '_native',
    'src/subnyq/_core/_native.pyx',
    c_args: ['-isystem', numpy_include, '-DNPY_NO_DEPRECATED_API=NPY_1_22_API_VERSION'],
    dependencies: snq_dep,
    subdir: 'subnyq/_core',
    install: true,
  )
  py.extension_module('_counter', 'src/subnyq/_core/_counter.pyx', subdir: 'subnyq/_core', install: true)
  install_subdir(
    'src/subnyq',
    install_dir: py.get_install_dir(),
    exclude_files: ['_core/_counter.pyx', '_core/_linear.pxi', '_core/_native.pyx'],
  )
else
  test('kernels', executable('test_kernels', 'tests/c/test_kernels.c', dependencies: snq_dep), timeout: 600)
  test('steps', executable('test_steps', 'tests/c/test_steps.c', dependencies: snq_dep), timeout: 600)
  executable(
    'bench_kernels',
    'bench/c/kernels.c',
    c_args: '-ffp-contract=fast',
    dependencies: snq_dep,
    build_by_default: false,
  )
endif
