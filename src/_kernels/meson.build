kernel_includes = include_directories('.')

instruction_sets = {'baseline': []}
if host_machine.cpu_family() == 'x86_64'
  avx2 = ['-mavx2', '-mfma', '-mf16c']
  instruction_sets += {
    'avx2': avx2,
    'avx512': avx2 + ['-mavx512f', '-mavx512dq', '-mavx512bw', '-mavx512vl'],
  }
endif

vector_sources = files(
  'simd/vector/blocks.c',
  'simd/vector/chains.c',
  'simd/vector/chop.c',
  'simd/vector/counts.c',
  'simd/vector/desk.c',
  'simd/vector/estimate.c',
  'simd/vector/functions.c',
  'simd/vector/kernels.c',
  'simd/vector/map.c',
  'simd/vector/panels.c',
  'simd/vector/product.c',
  'simd/vector/rounding.c',
  'simd/vector/spans.c',
  'simd/vector/storage.c',
  'simd/vector/tiles.c',
  'simd/vector/tiles_bounded.c',
  'simd/vector/tiles_nearest.c',
  'simd/vector/tiles_stochastic.c',
)

sources_by_lane = {
  '32': files(
    'simd/vector/direct.c',
    'simd/vector/direct_pairs.c',
    'simd/vector/integers.c',
    'simd/vector/table.c',
  ),
  '64': files(
    'simd/vector/grid.c',
    'simd/vector/grid_plain.c',
    'simd/vector/tiles_hardware.c',
    'simd/vector/units.c',
  ),
}

vector_builds = []
foreach name, flags : instruction_sets
  foreach bits, own_sources : sources_by_lane
    variant = f'@name@_@bits@'
    vector_builds += static_library(
      variant,
      vector_sources + own_sources,
      c_args: flags + [f'-DLP_VARIANT=@variant@', f'-DLP_LANE_BITS=@bits@'],
      include_directories: kernel_includes,
      gnu_symbol_visibility: 'hidden',
    )
  endforeach
endforeach

kernels = declare_dependency(
  sources: files(
    'arith/algebraic.c',
    'arith/chop.c',
    'arith/complex_algebraic.c',
    'arith/complex_elementary.c',
    'arith/counts.c',
    'arith/elementary.c',
    'arith/encoding.c',
    'arith/exact.c',
    'arith/format.c',
    'arith/hardware.c',
    'arith/operations.c',
    'arith/random.c',
    'arith/round.c',
    'linalg/calculator.c',
    'linalg/cholesky.c',
    'linalg/complex_schur.c',
    'linalg/householder.c',
    'linalg/pairwise.c',
    'linalg/routines.c',
    'linalg/schur.c',
    'linalg/sweeps.c',
    'simd/blocks.c',
    'simd/chains.c',
    'simd/chop.c',
    'simd/complex_formulas.c',
    'simd/complex_map.c',
    'simd/complex_moduli.c',
    'simd/complex_product.c',
    'simd/desk.c',
    'simd/dispatch.c',
    'simd/map.c',
    'simd/map_plan.c',
    'simd/product.c',
    'simd/product_plan.c',
    'simd/stack.c',
    'simd/table.c',
    'simd/team.c',
  ),
  link_with: vector_builds,
  include_directories: kernel_includes,
  dependencies: [cc.find_library('m', required: false), dependency('threads')],
)

if not get_option('python')
  subdir_done()
endif

add_languages('cython', native: false)
python = import('python').find_installation(pure: false)
numpy_include = run_command(
  python,
  ['-c', 'import numpy; print(numpy.get_include())'],
  check: true,
).stdout().strip()

python.extension_module(
  '_core',
  files(
    '_core.pyx',
    'numpy/array_functions.c',
    'numpy/builtin_items.c',
    'numpy/casts.c',
    'numpy/comparands.c',
    'numpy/complex_array_functions.c',
    'numpy/complex_hooks.c',
    'numpy/complex_loops.c',
    'numpy/complex_parts.c',
    'numpy/complex_scalar.c',
    'numpy/complex_table.c',
    'numpy/dtype.c',
    'numpy/elementwise_loops.c',
    'numpy/elision.c',
    'numpy/foreign_bytes.c',
    'numpy/foreign_casts.c',
    'numpy/foreign_promoters.c',
    'numpy/objects.c',
    'numpy/order.c',
    'numpy/partition.c',
    'numpy/product_loops.c',
    'numpy/promotion.c',
    'numpy/route.c',
    'numpy/scalar.c',
    'numpy/scalar_math.c',
    'numpy/setup.c',
    'numpy/task_local.c',
    'numpy/text.c',
    'numpy/type_number.c',
    'numpy/ufunc_table.c',
    'numpy/ufuncs.c',
    'numpy/watch.c',
    'numpy/weak.c',
  ),
  c_args: [
    f'-isystem@numpy_include@',
    '-DNPY_NO_DEPRECATED_API=NPY_2_4_API_VERSION',
    '-DNPY_TARGET_VERSION=NPY_2_4_API_VERSION',
    '-DLP_VERSION="@0@"'.format(meson.project_version()),
  ],
  cython_args: ['--module-name', 'lowprec._core'] + (get_option('werror') ? ['-Werror'] : []),
  dependencies: kernels,
  install: true,
  subdir: 'lowprec',
)
