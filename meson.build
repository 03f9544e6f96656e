project(
  'lowprec',
  'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>=1.4',
  default_options: ['c_std=gnu11', 'warning_level=2', 'buildtype=release'],
)

cc = meson.get_compiler('c')
is_windows = host_machine.system() == 'windows'
# MSVC and clang-cl lack C's complex numbers. GCC for Windows misaligns the vectors that it spills.
if is_windows and cc.get_id() != 'clang'
  error('On Windows, lowprec needs the Clang of llvm-mingw or of MSYS2: set CC=clang.')
elif cc.get_argument_syntax() != 'gcc' or not cc.has_type('unsigned __int128')
  error('lowprec needs GCC or Clang on a 64-bit platform.')
endif
if host_machine.endian() != 'little'
  error('lowprec needs a little-endian CPU.')
endif

# A fused multiply-add that the source did not ask for would change results.
add_project_arguments('-ffp-contract=off', '-fno-math-errno', language: 'c')

if is_windows
  # Windows has none of the compiler's own libraries.
  add_project_link_arguments('-static', language: 'c')
endif

subdir('src/_kernels')
if get_option('python')
  install_subdir(
    'src/lowprec',
    install_dir: python.get_install_dir(),
    exclude_files: '_core.py',
    install_tag: 'python-runtime',
  )
else
  subdir('tests/native')
endif
