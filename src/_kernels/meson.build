kernel_includes = include_directories('.')

instruction_sets = {'baseline': []}
if host_machine.cpu_family() == 'x86_64'
  avx2 = ['-mavx2', '-mfma', '-mf16c']
  instruction_sets += {
    'avx2': avx2,
    'avx512': avx2 + ['-mavx512f', '-mavx512dq', '-mavx512bw', '-mavx512vl'],
  }
endif

# The C files of each part, by folder. Vector code is built for each set and each size of lane.
names = {
  'vector': {
    'simd/vector/common': 'chunks counts kernels rounding storage',
    'simd/vector/elementwise': '''blocks carriers chains chop estimate fourier functions map
      workspace''',
    'simd/vector/product': '''panels product sparse tiles tiles_bounded tiles_nearest
      tiles_stochastic''',
  },
  '32': {'simd/vector/elementwise': 'direct direct_pairs integers table'},
  '64': {'simd/vector/elementwise': 'grid grid_plain', 'simd/vector/product': 'tiles_hardware units'},
  'kernels': {
    'arith/numbers': 'encoding exact format random round',
    'arith/operations': '''algebraic chop complex_algebraic complex_elementary counts
      elementary hardware operations stepper''',
    'linalg': 'calculator cholesky complex_schur halves householder routines schur sweeps',
    'linalg/direct': 'direct eig elimination screens spectra steps',
    'simd/common': 'dispatch stack team',
    'simd/complex': 'complex_formulas complex_map complex_moduli fourier workspace',
    'simd/elementwise': 'blocks carriers chains chop map map_plan table',
    'simd/product': 'complex_product product product_plan',
    'sparse': 'incomplete lu products triangular values',
    'system': is_windows ? 'windows windows_complex' : 'posix',
  },
  'numpy': {
    'numpy/casts': 'casts text',
    'numpy/hooks': '''complex_hooks elision foreign_casts foreign_promoters own_stream
      partition products sums type_number''',
    'numpy/items': 'builtin_items foreign_bytes objects order ranks scalar scalar_math weak',
    'numpy/loops': '''comparands complex_loops complex_table elementwise_loops extremes
      product_loops promotion ufunc_table ufuncs''',
    'numpy/running': 'direct route',
    'numpy/trace': 'default_float watch',
    'numpy/types': 'array_functions complex_parts complex_scalar dtype setup',
  },
}
sources = {}
foreach part, folders : names
  paths = []
  foreach folder, stems : folders
    foreach stem : stems.split()
      paths += f'@folder@/@stem@.c'
    endforeach
  endforeach
  sources += {part: files(paths)}
endforeach

vector_builds = []
foreach name, flags : instruction_sets
  foreach bits : ['32', '64']
    variant = f'@name@_@bits@'
    vector_builds += static_library(
      variant,
      sources['vector'] + sources[bits],
      c_args: flags + [f'-DLP_VARIANT=@variant@', f'-DLP_LANE_BITS=@bits@'],
      include_directories: kernel_includes,
      gnu_symbol_visibility: 'hidden',
    )
  endforeach
endforeach

kernels = declare_dependency(
  sources: sources['kernels'],
  link_with: vector_builds,
  # Clang would join a sine and a cosine into MinGW's sincos, which is wrong for large angles.
  compile_args: is_windows ? ['-fno-builtin-sin', '-fno-builtin-cos'] : [],
  include_directories: kernel_includes,
  dependencies: is_windows ? [] : [cc.find_library('m', required: false), dependency('threads')],
)

if not get_option('python')
  subdir_done()
endif

add_languages('cython', native: false)
python = import('python').find_installation(pure: false)
# A cross file names the other system's headers.
numpy_include = meson.get_external_property('numpy-include-dir', '')
if numpy_include == ''
  ask = 'import numpy; print(numpy.get_include())'
  numpy_include = run_command(python, '-c', ask, check: true).stdout().strip()
endif

python.extension_module(
  '_core',
  files('_core.pyx') + sources['numpy'],
  c_args: [
    f'-isystem@numpy_include@',
    '-DNPY_NO_DEPRECATED_API=NPY_2_4_API_VERSION',
    '-DNPY_TARGET_VERSION=NPY_2_4_API_VERSION',
    '-DLP_VERSION="@0@"'.format(meson.project_version()),
  ] + cc.get_supported_arguments('-fno-plt'),
  cython_args: ['--module-name', 'lowprec._core'] + (get_option('werror') ? ['-Werror'] : []),
  dependencies: kernels,
  install: true,
  subdir: 'lowprec',
)
